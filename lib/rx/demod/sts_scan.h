// Finds an STS, and its segments, without the key.
//
// The signs are secret, but the places are not: the rake's output has more power where a pulse is
// due than midway between two. Noise, interference and data fill both alike, so no noise level need
// be known. Another frame's SYNC may not, but it repeats, and what repeats is taken off.
//
// The scan goes on, look by look, while it sees that contrast or is blinded by interference. Each
// look has its own noise and level, since the gain may step. The layout is then chosen by maximum
// likelihood.
#pragma once

#include "rx/demod/rake.h"

namespace uwb {

class StsScan {
public:
    struct Layout {
        int segments, length, extra_gap;
        double log_likelihood;
    };

    // The STS's first gap would begin at `first_chip`. To count, it must stand this many sigmas
    // over the noise.
    StsScan(const PhyMode& mode, const Rake& rake, int first_chip, double least_sigmas);

    // The chips after the RMARKER that the next look reads.
    int end_chip() const;
    // True once no further look is needed.
    bool look(const Rake& rake, Span<const Sample> samples);

    bool is_present() const { return d_present_looks > 0; }
    // All that the mode's PRF allows, with each of these extra gaps; the likeliest first.
    std::vector<Layout> layouts(int least_gap, int most_gap) const;

private:
    // Powers, for one pulse.
    struct Look {
        double contrast;
        double floor; // what the pulses' places would hold without an STS
        double sigma; // of the contrast, without an STS
        bool has_sync;
    };

    int pulses() const { return int(d_sums.size()) - 1; }
    Look measure(const Rake& rake, Span<const Sample> samples);
    double repeating_power(const Samples& outputs) const;
    void weigh_pulses(const Look& look);
    bool shows_through(const Look& blinded);

    bool d_is_hprf;
    int d_first_chip, d_spacing_chips, d_samples_per_chip;
    double d_least_sigmas;
    int d_shortest_pulses, d_look_pulses;
    double d_level = 1; // the contrast that an STS would have
    double d_usual_floor;
    int d_present_looks = 0;
    double d_blinded_weight = 0, d_blinded_sum = 0;

    Samples d_outputs, d_between;       // of the latest look
    std::complex<double> d_squares = 0; // of the latest outputs, which shows the carrier's phase
    std::vector<double> d_sums{0};      // of the log-likelihood ratios, before each pulse
};

} // namespace uwb
