#include "conversion.h"
#include "joins.h"
#include "times.h"

#include "blocks/air.h"
#include "blocks/frame_detector.h"
#include "rx/toa/first_path.h"

#include <gnuradio/uwb_ranging/receiver_blocks.h>
#include <gnuradio/uwb_ranging/transmitter_blocks.h>

namespace uwb::bindings {
namespace {

using namespace gr::uwb_ranging;
using namespace pybind11::literals;

template <typename Block>
using StageClass = py::class_<Block, stage, std::shared_ptr<Block>>;

void bind_stages(py::module_& module)
{
    py::class_<stage, gr::block, gr::basic_block, std::shared_ptr<stage>>(module, "_Stage")
        .def("dropped", &stage::dropped, "The number of malformed messages so far.");

    StageClass<frame_encoder>(module, "frame_encoder",
                              "Turns a PSDU into the chips of PHR and data.")
        .def(py::init([](const PhyMode& mode) { return frame_encoder::make(mode.text()); }),
             "mode"_a);
    StageClass<shr_framer>(module, "shr_framer", "Adds the weights of the SYNC and SFD symbols.")
        .def(py::init(&shr_framer::make));
    StageClass<preamble_spreader>(module, "preamble_spreader",
                                  "Spreads the SHR, and assembles the frame's chips.")
        .def(py::init(&preamble_spreader::make));
    StageClass<pulse_shaper>(module, "pulse_shaper", "Turns chips into a timed burst of samples.")
        .def(py::init(&pulse_shaper::make), "sample_rate_hz"_a, "amplitude"_a = 0.5);

    const DetectorSettings defaults;
    StageClass<frame_detector>(module, "frame_detector", "Finds frames in a stream of samples.")
        .def(
            py::init([](const PhyMode& mode, double sample_rate_hz, const std::string& receiver,
                        const std::string& sample_format, bool any_sfd, double max_clock_offset_ppm,
                        double false_alarm_rate_hz, bool for_own_demodulator) {
                return make_frame_detector(mode.text(), sample_rate_hz, sample_format,
                                           {is_energy_receiver(receiver), any_sfd,
                                            max_clock_offset_ppm, false_alarm_rate_hz,
                                            for_own_demodulator});
            }),
            "mode"_a, "sample_rate_hz"_a, "receiver"_a = "coherent", "sample_format"_a = "cf32",
            "any_sfd"_a = false, "max_clock_offset_ppm"_a = defaults.max_clock_offset_ppm,
            "false_alarm_rate_hz"_a = defaults.false_alarm_rate_hz, py::kw_only(),
            "_for_own_demodulator"_a = false);
    StageClass<matched_filter>(module, "matched_filter",
                               "Correlates SYNC into an impulse response.")
        .def(py::init(&matched_filter::make));
    StageClass<first_path>(module, "first_path", "Finds the first path in an impulse response.")
        .def(py::init(&first_path::make), "method"_a = first_path_methods().front());
    StageClass<demodulator>(module, "demodulator", "Decodes the PSDU, and dates the RMARKER.")
        .def(py::init(&demodulator::make));
}

air::Links links_of(py::function function)
{
    const auto held = shared_across_threads(std::move(function));
    return [held](int sender, Instant time, const Message& burst) {
        const py::gil_scoped_acquire gil;
        keep_thread_state();
        return (*held)(sender, to_python(time), dict_of(burst)).cast<std::vector<Propagation>>();
    };
}

void bind_air(py::module_& module)
{
    StageClass<air>(module, "air")
        .def(py::init([](const PhyMode& mode, double sample_rate_hz,
                         const std::vector<double>& clocks_ppm,
                         const std::vector<FrontEnd>& front_ends, py::function links, uint64_t seed,
                         Time start_time) {
                 return gnuradio::make_block_sptr<air>(mode, sample_rate_hz, clocks_ppm, front_ends,
                                                       links_of(std::move(links)), seed,
                                                       to_instant(start_time));
             }),
             "mode"_a, "sample_rate_hz"_a, "clocks_ppm"_a, "front_ends"_a, "links"_a, "seed"_a = 0,
             "start_time"_a = Time())
        .def("set_clock_ppm", &air::set_clock_ppm, "node"_a, "clock_ppm"_a)
        .def("set_front_end", &air::set_front_end, "node"_a, "front_end"_a)
        .def("_inlet", &air::inlet, "node"_a)
        .def("_join", &air::join, "node"_a, "detector"_a)
        .def("rounds", &air::rounds)
        .def("waiting_for", &air::waiting_for)
        .def("late_bursts", &air::late_bursts)
        .def("error", &air::error);
    module.def("min_reaction_s", &min_reaction_s, "mode"_a);
}

} // namespace
} // namespace uwb::bindings

PYBIND11_MODULE(_blocks, module)
{
    using namespace uwb::bindings;
    py::module_::import("gnuradio.gr");
    py::module_::import("gnuradio.uwb_ranging._core");
    bind_stages(module);
    bind_air(module);
    bind_joins(module);
    module.def("to_dict", [](const pmt::pmt_t& message) {
        return or_value_error([&] { return dict_of(Message(message)); });
    });
    module.def("to_message", [](const py::dict& fields) {
        return or_value_error([&] { return message_of(fields).pdu(); });
    });
}
