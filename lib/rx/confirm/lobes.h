// The peaks of SYNC's response, as the things that the rest of the frame is asked about.
#pragma once

#include "rx/demod/rake.h"

namespace uwb {

// The first-path methods are sure to search back this share of a symbol from the strongest path.
constexpr double searched_lead = 0.29;
// In pulse durations. Paths that lie closer belong to one cluster.
constexpr double cluster_gap_pulses = 12;

// Taps first..end-1 of the circular response.
struct Lobe {
    int first, end, peak;
    float power;  // at the peak
    bool is_path; // else it is too weak to be taken for one by itself
};

// The share of the paths' energy that lies outside the strongest one's pulse.
double echo_share(const PhyMode& mode, const ChannelState& channel);

// False if all other paths are weak, and so close behind the strongest that they may be its
// ringing.
bool needs_confirming(const PhyMode& mode, const ChannelState& channel);

// In the order of their taps. Peaks less than `least_gap` taps apart make one lobe.
std::vector<Lobe> find_lobes(const ChannelState& channel, int least_gap);

// Noise alone stays under this power in all but a few taps.
float noise_ceiling(const ChannelState& channel);

} // namespace uwb
