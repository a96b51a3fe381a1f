// Received frames on their way to Python.
#pragma once

#include "arrays.h"
#include "methods.h"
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

} // namespace uwb::bindings
