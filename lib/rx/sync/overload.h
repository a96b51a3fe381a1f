// Notices that a receiver has been driven too hard. Its full scale is not known, so this looks for
// a rail: a largest or smallest value that far more samples have than the value next to it. An
// amplifier saturates softly, with no rail. But it squeezes the noise on the pulses' peaks, so the
// largest values lie closer together than that noise would let them.
#pragma once

#include "dsp/resampler.h"
#include "rx/demod/rake.h"
#include "rx/doubts.h"

namespace uwb {

struct Saturation {
    double share = 0; // of the I and Q values, on a rail or near it
    // It is saturation only if I and Q have noise of this RMS, and tones or echoes are not the
    // cause.
    double least_noise = 0;
};

// Of samples first..end-1.
Saturation find_saturation(const SampleView& view, int64_t first, int64_t end);

// For a frame with this saturation, in its SYNC or in what follows.
void note_overload(const PhyMode& mode, const ChannelState& channel, const Saturation& saturation,
                   bool is_sync, Doubts& doubts);

} // namespace uwb
