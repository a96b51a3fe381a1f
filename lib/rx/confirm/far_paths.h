// Looks further for the paths of SYNC that the later pulses show at neither of their two places.
// They may be this frame's after all, over a symbol from its strongest.
#pragma once

#include "rx/confirm/verdicts.h"

#include <climits>

namespace uwb {

struct FarPaths {
    int first_lag = INT_MAX;        // of the earliest that was found
    bool explain_strangers = false; // nothing is left that another sender must have caused
};

FarPaths find_far_paths(const PhyMode& mode, const ChannelState& channel, const SentPulses& sent,
                        Span<const Sample> samples, const Verdicts& verdicts);

} // namespace uwb
