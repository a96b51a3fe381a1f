#pragma once

#include "dsp/resampler.h"
#include "phy/mode.h"

namespace uwb {

// How far from the carrier a receiver may be tuned. Its samples then still hold the middle 80% of
// the signal's band.
double largest_tuning_offset_hz(const PhyMode& mode, double sample_rate_hz);

// Moves the carrier to 0 Hz in the samples of a receiver that was tuned beside it. This comes
// before resampling, whose filter would cut off a signal that lies to one side.
class Mixer {
public:
    // A `tuned_frequency_hz` of 0 stands for the carrier.
    Mixer(const PhyMode& mode, double sample_rate_hz, double tuned_frequency_hz);

    bool is_needed() const { return d_turns_per_sample != 0; }
    // A view that holds at least samples first..first+n-1, valid until the next call.
    SampleView centre(const SampleView& view, int64_t first, int64_t n);

private:
    double d_turns_per_sample = 0;
    Samples d_centred;
};

} // namespace uwb
