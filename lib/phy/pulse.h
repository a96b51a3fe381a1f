#pragma once

namespace uwb {

// The highest frequency in the reference pulse, times its duration.
constexpr double pulse_band_edge = 0.75;

// The standard's reference pulse, a root-raised cosine with roll-off 0.5 and a peak of 1.
// `u` is the time from its peak, in pulse durations.
double reference_pulse(double u);

// The reference pulse after its matched filter: a raised cosine with a peak of 1.
double matched_pulse(double u);

// The reference pulse's RMS bandwidth times its duration.
double rms_bandwidth_product();

} // namespace uwb
