#include "arrays.h"
#include "times.h"

#include "rx/frame_keys.h"
#include "rx/receiver.h"

namespace uwb::bindings {
namespace {

using namespace pybind11::literals;

template <typename T>
py::object value_of(const T& value)
{
    return py::cast(value);
}
template <typename T>
py::object value_of(Span<const T> values)
{
    return array_of(values);
}
py::object value_of(Instant time) { return py::cast(to_python(time)); }

py::dict dict_of(const ReceivedFrame& frame, double sample_rate_hz)
{
    py::dict keys;
    const auto set = [&keys](const char* key, const auto& value) { keys[key] = value_of(value); };
    const DetectedFrame& detected = frame.detected;
    set("kind", "frame");
    set("mode", detected.mode);
    set("ready_time", time_of({detected.ready, 0}, {}, sample_rate_hz));
    set_detector_keys(detected, {}, sample_rate_hz, set);
    set_response_keys(frame.cir, frame.noise_power, frame.pulse_snr, set);
    set_first_path_keys(frame.path, set);
    set_payload_keys(frame.payload, frame.path, time_of(detected.origin, {}, sample_rate_hz),
                     detected.tap_samples / sample_rate_hz, set);
    return keys;
}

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
        list.append(dict_of(frame, receiver.sample_rate_hz()));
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

Receiver::Method method_of(const py::object& method)
{
    if (py::isinstance<py::str>(method)) {
        const auto finder = std::make_shared<FirstPathFinder>(method.cast<std::string>());
        return [finder](const ImpulseResponse& response) { return finder->find(response); };
    }
    require(PyCallable_Check(method.ptr()), "the first-path method must be a name or a function");
    return [method](const ImpulseResponse& response) -> std::optional<FirstPath> {
        const py::gil_scoped_acquire held;
        const py::object found = method(array_of(response.taps), response.noise_power,
                                        response.tap_s, response.pulse_s, response.energy);
        if (found.is_none())
            return std::nullopt;
        const auto [index, sigma_s, nlos_probability] =
            found.cast<std::tuple<double, double, double>>();
        require(std::abs(index) <= double(response.taps.size()),
                "the first path lies outside the response");
        return FirstPath{index, sigma_s, nlos_probability, 0};
    };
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
        .def(py::init([](const PhyMode& mode, double sample_rate_hz, const std::string& receiver,
                         const py::object& method, bool any_sfd, double max_clock_offset_ppm,
                         double false_alarm_rate_hz) {
                 DetectorSettings settings{is_energy_receiver(receiver), any_sfd,
                                           max_clock_offset_ppm, false_alarm_rate_hz};
                 settings.for_own_demodulator = true;
                 return std::make_unique<Receiver>(mode, sample_rate_hz, settings,
                                                   method_of(method));
             }),
             "mode"_a, "sample_rate_hz"_a, py::kw_only(), "receiver"_a = "coherent",
             "method"_a = first_path_methods().front(), "any_sfd"_a = false,
             "max_clock_offset_ppm"_a = defaults.max_clock_offset_ppm,
             "false_alarm_rate_hz"_a = defaults.false_alarm_rate_hz)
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
    module.def("despread", &despread, "samples"_a, "weights"_a, "stride"_a, "taps"_a);
    module.def("add_seconds", [](Time time, double seconds) {
        return to_python(to_instant({time.first, time.second + seconds}));
    });
}

} // namespace uwb::bindings
