// Python's first-path methods on their way into the receiver.
#pragma once

#include "arrays.h"

#include "phy/require.h"
#include "rx/frame_receiver.h"

namespace uwb::bindings {

using SharedPulse = std::shared_ptr<LearntPulse>;

inline FrameReceiver::Method method_of(const py::object& method, const SharedPulse& pulse)
{
    if (py::isinstance<py::str>(method))
        return FrameReceiver::built_in(method.cast<std::string>(), pulse);
    require(!pulse, "only the built-in first-path methods can use a learnt pulse");
    require(PyCallable_Check(method.ptr()), "the first-path method must be a name or a function");
    return [function = shared_across_threads(method)](
               const ImpulseResponse& response) -> std::optional<FirstPath> {
        const py::gil_scoped_acquire held;
        const py::object found = (*function)(array_of(response.taps), response.noise_power,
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
