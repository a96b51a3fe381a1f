#pragma once

#include "rx/demod/rake.h"

namespace uwb {

// Everything that follows a frame's SFD.
struct Payload {
    std::vector<uint8_t> psdu;
    bool fcs_ok;
    // Part of the frame's samples: a path at tap i has its first STS pulse at sample i.
    Span<const Sample> sts_samples;
    // The data came by weak paths alone, in a frame whose paths were not confirmed.
    bool lacks_strongest_path = false;
    int fcs_octets = 0; // of the FCS that was checked; 0 if the frame has none
};

// `phr` is ignored in SP3, which has none. With `is_despread`, the samples are
// `Rake::bursts`.
Payload read_payload(Rake& demodulator, const PhyMode& mode, const ChannelState& channel,
                     const Bits& phr, Span<const Sample> samples, bool is_despread);

} // namespace uwb
