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

    // `fraction` is in [0, 1), and `out` holds output_size() samples.
    void shape(Span<const int8_t> chips, double fraction, Sample* out);

private:
    struct Pulse;
    // Samples first..end-1.
    void add_up(Span<const int8_t> chips, double fraction, int64_t first, int64_t end, Sample* out);

    std::shared_ptr<const Pulse> d_pulse;
    size_t d_symbol_chips;
    double d_samples_per_chip;
    float d_amplitude;
};

} // namespace uwb
