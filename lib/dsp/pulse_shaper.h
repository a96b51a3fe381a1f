#pragma once

#include "dsp/aligned.h"
#include "phy/mode.h"
#include "phy/span.h"

#include <memory>

namespace uwb {

// Turns chips into samples of the reference pulse, at any rate and any fraction of a sample.
// Where the rate is too low for the pulse's spectrum, the spectrum is cut rather than aliased.
class PulseShaper {
public:
    // A lone pulse peaks at `amplitude`; pulses in a burst add up to 1.5 times that.
    PulseShaper(const PhyMode& mode, double sample_rate_hz, double amplitude);

    static void check_amplitude(double amplitude);

    // Chip 0 peaks at sample lead_samples() + fraction.
    int lead_samples() const;
    double samples_per_chip() const { return d_samples_per_chip; }
    // The sum of one pulse's squared samples.
    double pulse_energy() const;
    size_t output_size(size_t chips) const;

private:
    friend class Waveform;
    struct Pulse;

    std::shared_ptr<const Pulse> d_pulse;
    size_t d_symbol_chips;
    double d_samples_per_chip;
    float d_amplitude;
};

// The shaper's output for one frame, of which any piece can be had.
class Waveform {
public:
    // `fraction` is in [0, 1). The chips must last as long as `owner` does, or as this.
    Waveform(const PulseShaper& shaper, Span<const int8_t> chips, double fraction,
             std::shared_ptr<const void> owner = nullptr);

    int64_t size() const { return int64_t(d_shaper.output_size(d_chips.size())); }
    // Samples first..end-1, from out[0] on.
    void write(int64_t first, int64_t end, Sample* out) const;
    // The same, but it leaves the silences alone, and lists the rest in `sounding`.
    void write_sound(int64_t first, int64_t end, Sample* out, std::vector<Run>& sounding) const;

private:
    // Writes samples first..end-1 from out[0] on, which has the number `origin` in `sounding`.
    void add_up(int64_t first, int64_t end, Sample* out, int origin,
                std::vector<Run>& sounding) const;

    PulseShaper d_shaper;
    Span<const int8_t> d_chips;
    std::shared_ptr<const void> d_owner;
    double d_fraction;
    // Where a symbol is a whole number of samples, SYNC is copies of its second one.
    Samples d_symbol;
    int64_t d_copies_end = 0;
};

} // namespace uwb
