#pragma once

#include <complex>
#include <optional>
#include <vector>

namespace uwb {

// Of the reference pulse behind its matched filter.
double reference_spectrum(double frequency);

// What one path from a sender looks like behind the matched filter, as a clear link showed it.
struct LearntPulse {
    static constexpr size_t max_taps = 1025;

    // Throws std::invalid_argument unless these describe a pulse.
    LearntPulse(std::vector<std::complex<float>> taps, std::vector<float> spread,
                double taps_per_pulse, std::optional<double> sample_rate_hz = {});

    std::vector<std::complex<float>> taps; // time zero is the middle one, which is 1
    std::vector<float> spread;             // how far one frame's taps stray from those, RMS
    double taps_per_pulse;
    std::optional<double> sample_rate_hz; // at which it was learnt. Its spectrum shows the band

    // Times are in pulse durations, and frequencies in their inverse.
    // The gain is that of the filter that turns it into the reference.
    std::complex<double> equalising_gain(double frequency) const;
    double spread_at(double time) const;
    double reach() const { return double(taps.size() / 2) / taps_per_pulse; }

private:
    std::complex<double> spectrum(double frequency) const;

    // Where the radio that learnt the pulse cut its band off, on one side of the carrier.
    struct Cut {
        double knee, level; // the band is whole up to here, with this much of the reference
        double end;
    };
    std::optional<Cut> cut_towards(double sign) const;

    std::optional<Cut> d_lower_cut, d_upper_cut;
};

} // namespace uwb
