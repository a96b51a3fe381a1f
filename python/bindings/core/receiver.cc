#include "frames.h"

#include "rx/receiver.h"

namespace uwb::bindings {
namespace {

using namespace pybind11::literals;

// Runs the receiver without the GIL.
template <typename Run>
py::list frames_of(const Receiver& receiver, const Run& run)
{
    const Receiver::Frames frames = [&run] {
        const py::gil_scoped_release released;
        return run();
    }();
    py::list list;
    for (const ReceivedFrame& frame : frames)
        list.append(dict_of(frame, {}, receiver.sample_rate_hz()));
    return list;
}

SampleView view_of(const py::array& samples)
{
    const auto is = [&samples](const py::dtype& type) { return samples.dtype().equal(type); };
    const SampleFormat format = is(py::dtype::of<int16_t>())  ? SampleFormat::sc16
                                : is(py::dtype::of<int8_t>()) ? SampleFormat::sc8
                                                              : SampleFormat::cf32;
    require((format != SampleFormat::cf32 || is(py::dtype::of<Sample>())) &&
                (samples.flags() & py::array::c_style),
            "samples must be a contiguous array of complex64, int16 or int8");
    return {samples.data(), format, 0, int64_t(samples.nbytes() / sample_bytes(format))};
}

std::vector<PhyMode> modes_of(const py::object& given)
{
    if (py::isinstance<PhyMode>(given))
        return {given.cast<PhyMode>()};
    if (!py::isinstance<py::list>(given))
        throw py::type_error("the mode must be a PhyMode");
    return given.cast<std::vector<PhyMode>>();
}

py::array despread(const Array<Sample>& samples, const Array<int8_t>& weights, int stride, int taps)
{
    const auto count = weights.size();
    require(stride > 0 && taps > 0 && count > 0 && (count - 1) * stride + taps <= samples.size() &&
                samples.size() <= INT32_MAX,
            "the samples end before the last weight's taps do");
    const std::vector<float> factors(weights.data(), weights.data() + count);
    std::vector<int> offsets(count);
    for (int k = 0; k < count; ++k)
        offsets[k] = k * stride;
    Array<Sample> out(taps);
    kernels().combine(samples.data(), offsets.data(), factors.data(), int(count),
                      out.mutable_data(), taps);
    return out;
}

} // namespace

void bind_receiver(py::module_& module)
{
    const DetectorSettings defaults;
    py::class_<Receiver>(module, "Receiver")
        .def(py::init([](const py::object& mode, double sample_rate_hz, const std::string& receiver,
                         const py::object& method, bool any_sfd, double max_clock_offset_ppm,
                         double false_alarm_rate_hz, std::optional<double> tuned_frequency_hz,
                         const SharedPulse& expect_pulse, bool any_sp) {
                 const DetectorSettings settings{is_energy_receiver(receiver),
                                                 any_sfd,
                                                 max_clock_offset_ppm,
                                                 false_alarm_rate_hz,
                                                 tuned_frequency_hz.value_or(0),
                                                 false,
                                                 any_sp};
                 return std::make_unique<Receiver>(modes_of(mode), sample_rate_hz,
                                                   FrameReceiver::fed_by(settings),
                                                   method_of(method, expect_pulse));
             }),
             "mode"_a, "sample_rate_hz"_a, py::kw_only(), "receiver"_a = "coherent",
             "method"_a = first_path_methods().front(), "any_sfd"_a = false,
             "max_clock_offset_ppm"_a = defaults.max_clock_offset_ppm,
             "false_alarm_rate_hz"_a = defaults.false_alarm_rate_hz,
             "tuned_frequency_hz"_a = py::none(), "expect_pulse"_a = py::none(), "any_sp"_a = false)
        .def(
            "decode",
            [](Receiver& receiver, const py::array& samples, int64_t search_from,
               std::optional<int64_t> search_to) {
                const SampleView view = view_of(samples);
                return frames_of(receiver, [&] {
                    return receiver.decode(view, std::clamp(search_from, view.begin, view.end),
                                           search_to.value_or(view.end));
                });
            },
            "samples"_a, "search_from"_a = 0, "search_to"_a = py::none())
        .def(
            "feed",
            [](Receiver& receiver, const py::array& samples) {
                const SampleView view = view_of(samples);
                return frames_of(receiver,
                                 [&] { return receiver.feed(view.data, view.format, view.end); });
            },
            "samples"_a)
        .def("flush",
             [](Receiver& receiver) {
                 return frames_of(receiver, [&] { return receiver.flush(); });
             })
        .def("rejections", &Receiver::rejections);
    module.def("largest_tuning_offset_hz", &largest_tuning_offset_hz, "mode"_a, "sample_rate_hz"_a);
    module.def("despread", &despread, "samples"_a, "weights"_a, "stride"_a, "taps"_a);
    module.def("add_seconds", [](Time time, double seconds) {
        return to_python(to_instant({time.first, time.second + seconds}));
    });
}

} // namespace uwb::bindings
