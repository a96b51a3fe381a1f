// What the sender sent after its SFD, as far as the receiver can tell.
#pragma once

#include "rx/demod/rake.h"

namespace uwb {

struct SentPulses {
    std::vector<int> places;  // in chips from the RMARKER
    std::vector<float> signs; // shrunk by the doubt about them
    // They were read from the strongest path alone, and so echo its noise.
    bool is_blind = false;
    int data_chip = 0; // where the PHR ends
};

// The PHR and the data, encoded again.
SentPulses decoded_pulses(const PhyMode& mode, const Bits& phr, Span<const uint8_t> psdu,
                          bool energy);

// The STS of a frame without data. The key is not needed, since the strongest path shows the
// signs. There are none if that is too weak.
SentPulses sts_pulses(const PhyMode& mode, const ChannelState& channel, Span<const Sample> samples);

} // namespace uwb
