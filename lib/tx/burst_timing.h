#pragma once

#include "dsp/instant.h"
#include "tx/pulse_shaper.h"

namespace uwb {

// How to shape and when to send a frame, so that its RMARKER leaves at a given time.
struct BurstTiming {
    Instant tx_time; // of the first sample, on a grid that passes through time 0, as a USRP's does
    double fraction; // for the `Waveform`
};

inline BurstTiming time_burst(const PulseShaper& shaper, double sample_rate_hz,
                              Instant rmarker_time, int64_t rmarker_chip)
{
    const bool has_whole_rate = sample_rate_hz == std::floor(sample_rate_hz);
    require(has_whole_rate || std::abs(double(rmarker_time.whole)) * sample_rate_hz < 4e18,
            "the time is too large for this sample rate");
    const Instant origin{has_whole_rate ? rmarker_time.whole : 0, 0};
    const Position first_chip = position_of(rmarker_time, origin, sample_rate_hz) -
                                double(rmarker_chip) * shaper.samples_per_chip();
    if (!has_whole_rate) { // since 1970, a sample's number is too large for a double
        const double early_samples = double(rmarker_chip) * shaper.samples_per_chip() +
                                     first_chip.fraction + shaper.lead_samples();
        return {rmarker_time - early_samples / sample_rate_hz, first_chip.fraction};
    }
    return {time_of({first_chip.whole - shaper.lead_samples(), 0}, origin, sample_rate_hz),
            first_chip.fraction};
}

} // namespace uwb
