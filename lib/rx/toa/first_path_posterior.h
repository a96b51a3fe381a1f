#pragma once

#include "rx/toa/ray_scan.h"

namespace uwb::first_path {

// The Bayesian estimate of the first ray's time, in multipath of any density.
//
// A window is taken to hold one ray, then a gap, then a Gaussian tail of rays too many to tell
// apart. Amplitudes integrate out in closed form. What remains is summed on a grid: the ray's
// time, the tail's onset, and the pulse. A long gap makes this the fit of a single path; with no
// gap it reads the rising edge. The estimate is the posterior's median, and sigma is half the
// distance from it that holds 95% of the probability.
class Posterior {
public:
    struct Result {
        Estimate path;
        const PulseModel* pulse;          // the most probable one
        std::complex<double> amplitude{}; // of the most probable ray
        bool is_plain = false;            // that ray is sharp, and at the top of the first peak
    };

    // Under the first of the pulses that are listed for this kind of response.
    Result begin(const Window& window);
    // The same window, over all of those pulses.
    Result complete(const Window& window);
    // The same window, under one pulse, and noise with this covariance.
    Result estimate(const Window& window, const PulseModel& pulse, const Matrix& covariance,
                    Rays rays);

private:
    void add_pulse(const Window& window, const PulseModel& pulse);
    Result result(const Window& window);
    Estimate summarise(const Window& window, const Modes& modes);
    void normalise(const Modes& modes);
    double probability_before(double time) const;

    std::optional<Tail> d_tail;
    Modes d_modes; // of the listed pulses
    Modes d_other_modes;
    const PulseModel* d_best_pulse = nullptr;
    double d_top = 0; // of the first peak, in taps
    bool d_is_plain = false;
    struct Bump {
        double time, steepness, weight;
    };
    std::vector<Bump> d_bumps; // the modes that matter
};

} // namespace uwb::first_path
