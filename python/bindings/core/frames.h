// Received frames on their way to Python, and Python's first-path methods on their way in.
#pragma once

#include "arrays.h"
#include "times.h"

#include "rx/frame_keys.h"

namespace uwb::bindings {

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
inline py::object value_of(Instant time) { return py::cast(to_python(time)); }

inline py::dict dict_of(const ReceivedFrame& frame, Instant origin, double sample_rate_hz,
                        py::dict keys = {})
{
    const auto set = [&keys](const char* key, const auto& value) { keys[key] = value_of(value); };
    set_detector_keys(frame.detected, origin, sample_rate_hz, set);
    set_later_keys(frame, origin, sample_rate_hz, set);
    return keys;
}

inline FrameReceiver::Method method_of(const py::object& method)
{
    if (py::isinstance<py::str>(method))
        return FrameReceiver::built_in(method.cast<std::string>());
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

} // namespace uwb::bindings
