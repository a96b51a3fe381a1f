#pragma once

#include "phy/layout.h"
#include "rx/cir/matched_filter.h"
#include "rx/demod/viterbi.h"

namespace uwb {

// What SYNC showed of the way from the sender.
struct ChannelState {
    Span<const Sample> cir;
    double noise_power;
    int sync_symbols;
    double cfo_sigma_hz;
    bool energy;
    bool is_confirmed = false; // `cir` is not circular, and may be longer than a symbol
};

// Working samples from the detector's origin that `chips` chips after the RMARKER reach into,
// whichever tap of the response they come by.
size_t samples_for_chips(const PhyMode& mode, int chips);

// A rake over every significant tap of the response, and the decoders behind it.
//
// After `set_channel` and `expect`, `despread` takes a frame's samples, at once or piece by piece.
// Samples count from the detector's origin.
class Rake {
public:
    void set_channel(const PhyMode& mode, const ChannelState& channel);
    // After `set_channel`, leaves out the weak paths of a strong frame, for a quick first try.
    // False, and no change, unless that saves half the work.
    bool keep_strongest(int burst_pulses);
    // The frame has at least this many symbols of PHR and data.
    void expect(const PhyMode& mode, int symbols);

    // Holds those that `despread` reads.
    std::vector<Run> wanted_samples() const;
    // Takes the samples from `first` on. Returns the first one that the rest of the frame needs.
    int despread(Span<const Sample> samples, int first = 0);
    // Two for each symbol, one for each place that its burst can have.
    Span<const Sample> bursts() const { return d_bursts; }
    void set_bursts(Span<const Sample> bursts) { d_bursts.assign(bursts.begin(), bursts.end()); }

    // Starts the frame again, for another guess at its format.
    void forget_bursts() { d_bursts.clear(); }

    // The PHR's 19 bits as they came, before SECDED.
    Bits header(const PhyMode& mode, Agreement* agreement = nullptr) const;
    std::vector<uint8_t> psdu(const PhyMode& mode, const Bits& phr) const;

    // The output for a single pulse that is sent at this sample: about +-1 if there is one.
    Sample pulse_at(Span<const Sample> samples, int sample) const;
    // The power of that output, this many samples from the pulse.
    double leak(int lag) const;
    int reach() const { return d_offsets.empty() ? 0 : d_offsets.back() + row_samples; }

    // How strong the bursts are, over what the response promises.
    double gain() const;
    double pulse_snr() const { return d_paths.pulse_snr(); }

private:
    std::vector<SoftSymbol> soft_symbols(const PhyMode& mode) const;

    PathWeights d_paths;
    std::vector<int> d_offsets;
    Samples d_taps;
    PhaseFilter d_carrier{0, 0};
    bool d_energy = false;

    std::vector<BurstSlot> d_slots;
    int d_stride = 0, d_pulse_stride = 0; // samples in a chip, and between a burst's pulses
    int d_first_chip = 0, d_end_chip = 0;
    Samples d_bursts;
};

} // namespace uwb
