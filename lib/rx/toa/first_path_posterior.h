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

    // Over the pulses that are listed for this kind of response.
    Result estimate(const Window& window);
    // The window of the last call again, under one pulse, and noise with this covariance.
    Result estimate(const Window& window, const PulseModel& pulse, const Matrix& covariance,
                    Rays rays);

private:
    Estimate summarise(const Window& window);
    void normalise();
    double probability_before(double time) const;

    std::optional<Tail> d_tail;
    Modes d_modes;
    struct Bump {
        double time, steepness, weight;
    };
    std::vector<Bump> d_bumps; // the modes that matter
};

} // namespace uwb::first_path
