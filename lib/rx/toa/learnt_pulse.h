#pragma once

#include <complex>
#include <vector>

namespace uwb {

// What one path from a sender looks like behind the matched filter, as a clear link showed it.
struct LearntPulse {
    static constexpr size_t max_taps = 1025;

    // Throws std::invalid_argument unless these describe a pulse.
    LearntPulse(std::vector<std::complex<float>> taps, std::vector<float> spread,
                double taps_per_pulse);

    std::vector<std::complex<float>> taps; // time zero is the middle one, which is 1
    std::vector<float> spread;             // how far one frame's taps stray from those, RMS
    double taps_per_pulse;

    // Times are in pulse durations, and frequencies in their inverse.
    std::complex<double> spectrum(double frequency) const;
    double spread_at(double time) const;
    double reach() const { return double(taps.size() / 2) / taps_per_pulse; }
};

} // namespace uwb
