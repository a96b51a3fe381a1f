#pragma once

#include "dsp/aligned.h"
#include "rx/toa/profile.h"

#include <complex>
#include <functional>
#include <vector>

namespace uwb::first_path {

// What one path looks like in a response: a real pulse with a peak of 1 at time 0.
// Times are in pulse durations, and frequencies in their inverse.
class PulseShape {
public:
    explicit PulseShape(const std::function<std::complex<double>(double frequency)>& spectrum);
    double operator()(double time) const;

    // The same values at two points a pulse duration, from a time that is a whole number of
    // `grid_steps` on. The time lies within `grid_reach` before the peak, and 24 points follow.
    static constexpr int grid_steps = 16, grid_reach = 20;
    const double* on_grid(double time) const;
    // The same at every step of that grid, towards earlier times. They span `grid_reach` each way.
    const double* backwards_from(double time) const;

private:
    double interpolate(double position) const;

    std::vector<float> d_table;
    double d_peak_position;
    double d_scale;
    std::vector<double> d_grid;
    std::vector<double, CacheLineAllocator<double>> d_backwards;
};

// The outer part of the band, where a filter may have done anything. It counts as noise.
struct LostBand {
    const PulseShape& correlation;
    double power; // over that of the strongest path nearby
};

// A pulse that a response may have been made with.
struct PulseModel {
    const PulseShape& shape;
    const PulseShape& echo_shape; // what the later rays are made of
    double ToaProfile::*prior;    // null for the pulse that the others are weighed against
    double mismatch; // how far the real pulse may stray from the shape, as a fraction of its power
    const LostBand* lost_band = nullptr;
};

// The reference pulse's spectrum, and the response of a radio that is 400 MHz wide.
double root_raised_cosine(double frequency);
double radio_filter(double frequency);

// The reference pulse after its matched filter, quicker than `matched_pulse`.
const PulseShape& reference_shape();

// The part of that pulse which a radio of 400 MHz or more may have cut off.
const LostBand& radio_band_edge();

// A pulse like those in a Qorvo chip's accumulator: causal, and with no matched filter.
const PulseShape& chip_shape();

// The pulses to expect behind our own matched filter, the reference first.
const std::vector<PulseModel>& filtered_pulses();

// Those, and the pulses to expect in taps from an unknown receiver.
const std::vector<PulseModel>& all_pulses();

// The pulses to expect when the band's edges are missing.
const std::vector<PulseModel>& cut_pulses();

// The reference pulse behind sharp filters, of which only the lowest edge is roughly known.
const std::vector<PulseModel>& ringing_pulses();

} // namespace uwb::first_path
