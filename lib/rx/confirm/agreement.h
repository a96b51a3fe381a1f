// The short way to confirm a response, which serves nearly all multipath.
//
// If every path lies where SYNC has it, the later pulses give the same response. A path that is a
// symbol early or late, or another sender's, is then missing from its place. So one look at those
// places alone tells whether there is anything to judge.
#pragma once

#include "rx/confirm/sent_pulses.h"

namespace uwb {

// False also if the pulses are too few or too noisy to tell.
bool agrees_with_sync(const PhyMode& mode, const ChannelState& channel, const SentPulses& sent,
                      Span<const Sample> samples, int most_pulses);

} // namespace uwb
