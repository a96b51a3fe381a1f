#pragma once

#include "dsp/response.h"
#include "dsp/trellis.h"

namespace uwb {

// What SYNC showed of the way from the sender.
struct ChannelState {
    Span<const Sample> cir;
    double noise_power;
    int sync_symbols;
    double cfo_sigma_hz;
    bool energy;
};

// Working samples from the detector's origin that `chips` chips after the RMARKER reach into,
// whichever tap of the response they come by.
size_t samples_for_chips(const PhyMode& mode, int chips);

// A rake over every significant tap of the response, and the decoders behind it.
class Demodulator {
public:
    void set_channel(const PhyMode& mode, const ChannelState& channel);

    // The PHR's 19 bits as they came, before SECDED.
    Bits header(const PhyMode& mode, Span<const Sample> samples);

    std::vector<uint8_t> psdu(const PhyMode& mode, const Bits& phr, Span<const Sample> samples);

    // The samples that these read of the first `symbols` symbols. Some more may be among them.
    std::vector<Run> samples_read(const PhyMode& mode, int symbols) const;

    double pulse_snr() const { return d_paths.pulse_snr(); }

private:
    void despread(const PhyMode& mode, int symbols, Span<const Sample> samples);

    PathWeights d_paths;
    std::vector<int> d_offsets;
    Samples d_taps;
    std::vector<SoftSymbol> d_soft;
    PhaseFilter d_carrier{0, 0};
    bool d_energy = false;
};

} // namespace uwb
