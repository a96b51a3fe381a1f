#pragma once

#include "dsp/aligned.h"
#include "phy/mode.h"
#include "tx/pulse_shape.h"

#include <memory>

namespace uwb {

// A pulse at any rate and any fraction of a sample, from which a `Waveform` is made.
// Where the rate is too low for the pulse's spectrum, the spectrum is cut rather than aliased.
class PulseShaper {
public:
    // A lone pulse peaks at `amplitude`; pulses in a burst add up to 1.5 times that.
    PulseShaper(const PhyMode& mode, double sample_rate_hz, double amplitude,
                const SharedPulseShape& shape = nullptr);

    static void check_amplitude(double amplitude);

    // Chip 0 peaks at sample lead_samples() + fraction.
    int lead_samples() const;
    double samples_per_chip() const { return d_samples_per_chip; }
    // The sum of one pulse's squared samples.
    double pulse_energy() const;
    size_t output_size(size_t chips) const;

private:
    friend class Waveform;

    // Row p holds the pulse with its peak p / phases of a sample after sample `lead`. A block of
    // zeros lies on either side of each row.
    struct Pulse {
        static constexpr int phases = 1024, block_samples = 64;
        int lead;
        int length;
        Samples rows;
        double energy = 0;

        explicit Pulse(double samples_per_pulse);
        Pulse(const SharedPulseShape& shape, double samples_per_step);
        // `at` takes the samples since the peak.
        template <typename Function>
        void fill_rows(Function at);
        int row(double fraction) const
        {
            return block_samples + (length + block_samples) * int(fraction * phases + 0.5);
        }
    };

    std::shared_ptr<const Pulse> d_pulse;
    size_t d_symbol_chips;
    double d_samples_per_chip;
    float d_amplitude;
};

} // namespace uwb
