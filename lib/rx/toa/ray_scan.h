#pragma once

// The inner loops of the posterior: every time of the first ray against every onset of the tail,
// under one pulse. Times are in pulse durations from the first peak, and powers relative to that
// peak's.

#include "rx/toa/first_path_window.h"

namespace uwb::first_path {

constexpr double earliest_ray = -4.5;
constexpr double grid_step = 1.0 / PulseShape::grid_steps;
constexpr size_t grid_size = 88;
constexpr double grid_time(size_t i) { return earliest_ray + grid_step * double(i); }

constexpr double negligible_log_weight = 10;

// A bump of probability over the first ray's time.
struct Mode {
    double time, sigma, weight;
};

// What the scans of a window have found so far. Weights are logarithmic.
struct Modes {
    void clear();

    std::vector<Mode> narrow; // those that the grid is too coarse for
    // The weights of the rest, at each time of the grid, as multiples of exp(broad_scale).
    alignas(64) std::array<double, grid_size> broad;
    double broad_scale;
    Mode best;
    std::complex<double> amplitude; // of the best ray
};

// The prior of the rays, beyond what the profile says.
struct Rays {
    double dense_probability, gain;
};

// The slices of a window's tail, from the latest. Each is as strong as the response is there, or
// at its first peak.
struct Tail {
    explicit Tail(const Window& window);

    struct Slice {
        double time, power;
        size_t onset, width; // in grid steps: where a tail that begins with it does so
    };
    static constexpr size_t late_slices = 18, early_slices = 51;
    std::array<Slice, late_slices> late; // every tail has these
    std::array<Slice, early_slices> early;
};

// Adds the modes under this pulse, in noise with this covariance.
void scan_rays(const Window& window, const Tail& tail, const PulseModel& pulse,
               const Matrix& covariance, Rays rays, Modes& modes);

} // namespace uwb::first_path
