// Finds an STS, and its segments, without the key.
//
// The signs are secret, but the places are not: the rake's output has more power where a pulse is
// due than midway between two. Noise, interference, data and the SYNC of a length-127 code fill
// both alike, so no noise level need be known. The scan goes on, look by look, while it sees that
// contrast. The layout is then chosen by maximum likelihood.
#pragma once

#include "rx/demod/rake.h"

namespace uwb {

class StsScan {
public:
    struct Layout {
        int segments, length, extra_gap;
        double log_likelihood;
    };

    // The STS's first gap would begin at `first_chip`. To count, its first look must stand this
    // many sigmas over the noise.
    StsScan(const PhyMode& mode, const Rake& rake, int first_chip, double least_sigmas);

    // The chips after the RMARKER that the next look reads.
    int end_chip() const;
    // True once no further look is needed.
    bool look(const Rake& rake, Span<const Sample> samples);

    bool is_present() const { return d_present_pulses > 0; }
    // All that the mode's PRF allows, with each of these extra gaps; the likeliest first.
    std::vector<Layout> layouts(int least_gap, int most_gap) const;

private:
    int pulses() const { return int(d_sums.size()) - 1; }
    double excess(int first_pulse, int end_pulse) const;
    bool repeats(const Samples& outputs, double contrast) const;

    bool d_is_hprf;
    int d_first_chip, d_spacing_chips, d_samples_per_chip;
    int d_symbol_pulses;
    double d_least_sigmas;
    double d_expected = 1; // the contrast of one pulse
    int d_look_pulses;
    int d_present_pulses = 0;
    double d_midway_power = 0;
    std::complex<double> d_squares = 0; // of the latest outputs, which shows the carrier's phase
    std::vector<double> d_sums{0};      // of the power in the carrier's phase, before each pulse
};

} // namespace uwb
