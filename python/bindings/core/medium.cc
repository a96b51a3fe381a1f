// The steps of the simulation engine: a frame into the air, and the air into a receiver.
#include "frames.h"

#include "rx/stream_receiver.h"
#include "sim/medium.h"
#include "tx/burst_timing.h"

namespace uwb::bindings {
namespace {

using namespace pybind11::literals;
using Note = std::shared_ptr<py::dict>;

std::optional<Instant> maybe_instant(std::optional<Time> time)
{
    return time ? std::optional(to_instant(*time)) : std::nullopt;
}

// The burst is never whole: the medium has each piece shaped as it is heard.
void send(Medium& medium, int node, const PhyMode& mode, const Array<int8_t>& chips,
          std::optional<Time> rmarker_time, const py::function& links,
          const std::shared_ptr<PulseShape>& shape)
{
    const PulseShaper shaper(mode, medium.sample_rate_hz(), 0.5, shape);
    Medium::Burst burst{{}, {}, maybe_instant(rmarker_time), shaper.pulse_energy(), {}};
    BurstTiming timing{};
    if (burst.rmarker_time) {
        timing = time_burst(shaper, medium.sample_rate_hz(), *burst.rmarker_time, mode.shr_chips());
        burst.tx_time = timing.tx_time;
    }
    burst.samples = std::make_shared<const Waveform>(shaper, span_of(chips), timing.fraction,
                                                     shared_across_threads(chips));
    burst.links = [links](Instant time) {
        return links(to_python(time)).cast<std::vector<Propagation>>();
    };
    medium.add_burst(node, std::move(burst));
}

std::vector<int> next_round(Medium& medium)
{
    std::vector<int> hearers;
    while (hearers.empty() && medium.advance())
        for (int node = 0; node < medium.nodes(); ++node)
            if (medium.has_samples(node))
                hearers.push_back(node);
    return hearers;
}

py::list messages_of(StreamReceiver& receiver, const std::vector<StreamReceiver::Heard>& frames,
                     bool ends_with_mark)
{
    py::list messages;
    for (const auto& [frame, stretch_time, note] : frames)
        messages.append(
            dict_of(frame, stretch_time, receiver.sample_rate_hz(),
                    note.has_value() ? py::dict(**(*std::any_cast<Note>(note))) : py::dict()));
    if (ends_with_mark)
        messages.append(
            py::dict("kind"_a = "mark", "time"_a = to_python(receiver.detector().mark())));
    return messages;
}

py::list play(Medium& medium, int node, StreamReceiver& receiver, const py::object& on_samples)
{
    require(node >= 0 && node < medium.nodes(), "node ", node, " does not exist");
    std::vector<StreamReceiver::Heard> frames;
    bool is_mark_due = false;
    for (const py::gil_scoped_release released;
         frames.empty() && !is_mark_due && medium.has_samples(node);) {
        const Medium::Piece piece = medium.next_piece(node);
        Sample* samples = receiver.make_room(piece.count, piece.time);
        medium.play(node, piece, samples);
        if (!on_samples.is_none()) {
            const py::gil_scoped_acquire held;
            on_samples(array_of(Span<Sample>(samples, size_t(piece.count))),
                       piece.time ? value_of(*piece.time) : py::none());
        }
        frames = receiver.receive();
        is_mark_due = piece.round || receiver.detector().is_mark_due();
    }
    return messages_of(receiver, frames, is_mark_due);
}

py::list feed(StreamReceiver& receiver, const Array<Sample>& samples, bool ends_with_mark)
{
    require(samples.size() <= INT32_MAX, "too many samples at once");
    std::vector<StreamReceiver::Heard> frames;
    {
        const py::gil_scoped_release released;
        std::copy_n(samples.data(), samples.size(), receiver.make_room(int(samples.size()), {}));
        frames = receiver.receive();
    }
    return messages_of(receiver, frames, ends_with_mark);
}

} // namespace

void bind_medium(py::module_& module)
{
    module.def("min_reaction_s", &min_reaction_s, "mode"_a);
    py::class_<StreamReceiver>(module, "StreamReceiver")
        .def(py::init([](const PhyMode& mode, double sample_rate_hz, const std::string& receiver,
                         const py::object& method, bool any_sfd, double max_clock_offset_ppm,
                         std::optional<double> tuned_frequency_hz, const SharedPulse& expect_pulse,
                         double false_alarm_rate_hz, bool any_sp) {
                 DetectorSettings settings{is_energy_receiver(receiver), any_sfd,
                                           max_clock_offset_ppm, false_alarm_rate_hz};
                 settings.tuned_frequency_hz = tuned_frequency_hz.value_or(0);
                 settings.any_sp = any_sp;
                 return std::make_unique<StreamReceiver>(mode, sample_rate_hz, settings,
                                                         method_of(method, expect_pulse));
             }),
             "mode"_a, "sample_rate_hz"_a, "receiver"_a, "method"_a, "any_sfd"_a,
             "max_clock_offset_ppm"_a, "tuned_frequency_hz"_a = py::none(),
             "expect_pulse"_a = py::none(),
             "false_alarm_rate_hz"_a = DetectorSettings().false_alarm_rate_hz, "any_sp"_a = false)
        .def("feed", &feed)
        .def("set_method",
             [](StreamReceiver& receiver, const py::object& method,
                const SharedPulse& expect_pulse) {
                 receiver.stages().set_method(method_of(method, expect_pulse));
             })
        .def("set_thresholds",
             [](StreamReceiver& receiver, double max_clock_offset_ppm, double false_alarm_rate_hz) {
                 DetectorSettings settings = receiver.detector().settings();
                 settings.max_clock_offset_ppm = max_clock_offset_ppm;
                 settings.false_alarm_rate_hz = false_alarm_rate_hz;
                 receiver.detector().change(receiver.detector().mode(), settings);
             })
        .def("listen", [](StreamReceiver& receiver, const PhyMode& mode, std::optional<Time> time,
                          py::dict note) {
            receiver.detector().listen(mode, maybe_instant(time),
                                       shared_across_threads(std::move(note)));
        });
    py::class_<Medium>(module, "Medium")
        .def(py::init([](const PhyMode& mode, double sample_rate_hz,
                         const std::vector<double>& clocks_ppm,
                         const std::vector<FrontEnd>& front_ends, uint64_t seed, Time start_time) {
            return std::make_unique<Medium>(mode, sample_rate_hz, clocks_ppm, front_ends, seed,
                                            to_instant(start_time));
        }))
        .def("send", &send, "node"_a, "mode"_a, "chips"_a, "rmarker_time"_a, "links"_a,
             "shape"_a = py::none())
        .def("set_timer",
             [](Medium& medium, int node, std::optional<Time> timer) {
                 medium.set_timer(node, maybe_instant(timer));
             })
        .def("advance", &next_round)
        .def("play", &play);
}

} // namespace uwb::bindings
