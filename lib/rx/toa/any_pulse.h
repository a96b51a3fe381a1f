#pragma once

// A second opinion on the first path, which assumes no particular pulse.
//
// Behind the matched filter, another pulse looks almost exactly like the reference with a weak
// path just ahead of it, so the likelihoods of the two cannot decide between them. But such a
// phantom is in phase with the path that casts it, where a real path has a phase of its own.

#include "rx/toa/first_path_posterior.h"

namespace uwb::first_path {

// The pulses that the standard allows, after an amplifier and filters, as a Gaussian process: a
// mean shape, and a deviation from it that rises shortly before the peak and rings on after it.
class AnyPulse {
public:
    explicit AnyPulse(const ToaProfile& profile);
    AnyPulse(const AnyPulse&) = delete;
    bool is_made_for(const ToaProfile& profile) const { return d_key == key_of(profile); }

    // After `listed` has come from that posterior.
    Posterior::Result estimate(const Window& window, const Posterior::Result& listed,
                               Posterior& posterior) const;

private:
    using Key = std::array<double, 6>;
    static Key key_of(const ToaProfile& profile);

    // Paths from this point of a window on, and beyond its end, add their deviations to it.
    static constexpr size_t first_source = 12, last_source = 39;
    static constexpr size_t lags = last_source - first_source + window_size;

    Key d_key;
    PulseShape d_shape, d_cut_shape;
    PulseModel d_model, d_cut_model;
    // The covariance of a unit path's deviation, from `last_source` steps before its peak.
    std::array<std::array<double, lags>, lags> d_deviation{};
};

// Whether further pulses could change an estimate under the first one alone. They hardly do where
// the two opinions agree, unless both have taken a filter's ringing for a path.
bool leaves_room_for_phantom(const Window& window, const Posterior::Result& first,
                             const Posterior::Result& any);

// The estimate from the listed pulses, unless it probably rests on a phantom. Where that is in
// doubt, sigma reaches towards the other estimate.
Estimate without_phantom(const Window& window, const Posterior::Result& listed,
                         const Posterior::Result& any);

} // namespace uwb::first_path
