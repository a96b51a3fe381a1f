#pragma once

#include "rx/toa/first_path_window.h"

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
    // A bump of probability over the first ray's time.
    struct Mode {
        double time, sigma, weight;
    };

    // The prior of the rays, beyond what the profile says.
    struct Rays {
        double dense_probability, gain;
    };

    // Over the pulses that are listed for this kind of response.
    Result estimate(const Window& window);
    // Under one pulse, and noise with this covariance.
    Result estimate(const Window& window, const PulseModel& pulse, const Matrix& covariance,
                    Rays rays);

private:
    Estimate summarise(const Window& window, double best_log_weight);
    void normalise(double best_log_weight);
    double probability_before(double time) const;

    std::vector<Mode> d_modes;
};

} // namespace uwb::first_path
