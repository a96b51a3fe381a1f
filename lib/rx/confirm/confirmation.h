// Confirms SYNC's paths on the parts of the frame that do not repeat.
//
// SYNC repeats, so its response is circular: an echo 0.8 of a symbol late looks like a path 0.2
// early, and another sender's SYNC looks like more paths. This comes before the first-path stage,
// and hands that a response in which the earliest path is the frame's own, whatever the method.
#pragma once

#include "rx/demod/payload.h"
#include "rx/doubts.h"

namespace uwb {

struct Confirmation {
    // All that follows is empty or zero where what SYNC showed still holds.
    Samples cir;
    double noise_power = 0;
    Samples rake_taps; // for the demodulator, since `cir` may now lack the strongest paths
    int shift = 0;     // taps by which the origin has moved, for both of those and for the samples
    Samples samples;

    // What the demodulator would find, if that has had to be done here already.
    std::optional<Payload> payload;
};

// `samples` begin at the detector's origin. They are read only if `needs_confirming`.
Confirmation confirm_paths(Rake& demodulator, const PhyMode& mode, ChannelState channel,
                           const Bits& phr, Span<const Sample> samples, double tap_s,
                           Doubts& doubts);

} // namespace uwb
