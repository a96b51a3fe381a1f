// What a simulated radio's crystal and synthesiser do, beyond a constant error.
#pragma once

#include "sim/burst.h"

#include <optional>

namespace uwb {

// A crystal whose frequency walks at random, so that its Allan deviation grows as the root of the
// averaging time. The walk is built by halving intervals, as Lévy built Brownian motion, so any
// time can be read in any order: a reply is placed on the air long before it is due.
class ClockWander {
public:
    // `allan_deviation` is over one second.
    ClockWander(double allan_deviation = 0, uint64_t seed = 0, int node = 0);

    double allan_deviation() const { return d_allan_deviation; }
    // What the clock has gained this long after the walk began, at the nominal frequency.
    double gained_s(double elapsed_s) const;

private:
    double d_allan_deviation;
    uint64_t d_key;
};

// A synthesiser's phase: a Gauss-Markov process. Its density is flat within the loop's bandwidth
// and falls by 20 dB a decade beyond, so its variance is pi times the density times the bandwidth.
class PhaseNoise {
public:
    PhaseNoise(double sample_rate_hz, uint64_t key) : d_sample_rate_hz(sample_rate_hz), d_key(key)
    {
    }

    // `density` is on one side of the carrier, per hertz. With 0 there is no noise.
    void set(double density, double loop_hz);
    bool is_on() const { return d_rms_rad > 0; }
    // Turns samples first..first+count-1 of a stream, in place.
    void turn(int64_t first, int64_t count, Sample* samples);
    // A copy of a burst that begins at sample `first`, turned.
    SampleBuffer turned(const BurstSamples& burst, int64_t first);

private:
    double next_rad(double from_rad, double knots);

    double d_sample_rate_hz;
    uint64_t d_key;
    double d_rms_rad = 0, d_decay_per_knot = 0;
    // The phase is drawn at knots this many samples apart, and is straight between them.
    int d_spacing = 1;
    std::optional<int64_t> d_knot;
    double d_at_knot_rad = 0, d_at_next_rad = 0;
    SamplePool d_pool;
};

} // namespace uwb
