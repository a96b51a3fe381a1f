// Where each lobe of SYNC's response really lies.
//
// The anchor is the strongest lobe that the later pulses show. Any other lobe is a path before it,
// or an echo one symbol later than that, or both at once, or none of this frame's. The later pulses
// are correlated at both places, and Bayes' rule decides. Where they are too few to tell, the odds
// leave a lobe where SYNC has it.
#pragma once

#include "rx/confirm/late_response.h"

namespace uwb {

struct Verdict {
    enum Kind { early, late, both, foreign, unclear };

    Lobe lobe;
    int shift[2]; // from SYNC's taps to the lags of its early place, and of its late one
    Kind kind;
    float early_probability = 0;
    bool is_attached = false; // it lies just before a path of this frame, as rays of a cluster do

    bool is_sidelobe = false; // or it may be one, of a much stronger lobe beside it

    int early_lag() const { return lobe.peak + shift[early]; }
};

struct Verdicts {
    std::vector<Verdict> lobes; // by their early places, from the latest; the anchor is the last
    Lags heard;                 // what the later pulses show in the lobes, and 0 within their noise
    bool has_stranger = false;  // a path of SYNC is beyond doubt not, or not only, this frame's
    bool is_settled = true;     // more pulses would hardly change anything
};

Verdicts judge_lobes(const PhyMode& mode, const ChannelState& channel,
                     const std::vector<Lobe>& lobes, LateResponse& response, bool is_blind);

} // namespace uwb
