#pragma once

#include "dsp/fft.h"
#include "phy/span.h"
#include "rx/toa/first_path_pulses.h"
#include "rx/toa/learnt_pulse.h"

#include <memory>

namespace uwb::first_path {

// A filter that turns a learnt pulse into the reference, on which every method is at its best.
class PulseEqualiser {
public:
    explicit PulseEqualiser(std::shared_ptr<const LearntPulse> pulse);

    const LearntPulse& pulse() const { return *d_pulse; }
    // What the filter does to the power of noise, and its correlation afterwards.
    double noise_gain() const { return d_noise_gain; }
    const PulseShape& noise_correlation() const { return d_noise_correlation; }

    // The result lasts until the next call.
    Span<const std::complex<float>> filter(Span<const std::complex<float>> taps,
                                           double taps_per_pulse, bool is_circular);

private:
    std::complex<double> gain(double frequency) const
    {
        return d_pulse->equalising_gain(frequency);
    }
    double noise_density(double frequency) const;

    std::shared_ptr<const LearntPulse> d_pulse;
    double d_noise_gain = 0;
    PulseShape d_noise_correlation;
    std::unique_ptr<Fft> d_fft;
    std::vector<std::complex<float>> d_gains;
    double d_taps_per_pulse = 0;
};

} // namespace uwb::first_path
