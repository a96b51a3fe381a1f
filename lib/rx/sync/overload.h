// Notices that a converter has clipped. Its full scale is not known, so this looks for a rail: a
// largest or smallest value that far more samples have than the value next to it.
#pragma once

#include "dsp/resampler.h"
#include "rx/demod/rake.h"
#include "rx/doubts.h"

namespace uwb {

// The share of the I and Q values of samples first..end-1 that lie on a rail.
double clipped_share(const SampleView& view, int64_t first, int64_t end);

// For a frame with this share of its SYNC clipped, which may be 0 if only later parts are.
void note_overload(const PhyMode& mode, const ChannelState& channel, double share, Doubts& doubts);

} // namespace uwb
