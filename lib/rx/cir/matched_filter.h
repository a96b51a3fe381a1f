// From SYNC, folded into one symbol, to the channel's impulse response and what it shows.
#pragma once

#include "phy/span.h"
#include "rx/acquisition/code_correlator.h"

namespace uwb {

// The reference pulse at the working rate, `span` pulse durations each way, scaled so that
// filtering a pulse keeps its peak.
std::vector<float> matched_filter_taps(const PhyMode& mode, double span);

// What makes a response of correlated pulses. Energy was filtered before it was squared.
std::vector<float> response_filter_taps(const PhyMode& mode, bool energy);

// Where the detector puts the strongest path in a response of `size` taps. What comes before it
// is for weaker, earlier paths, and the rest for echoes.
constexpr int strongest_path_tap(int size) { return size * 5 / 16; }

// The strongest tap of a circular power profile, and the floor under it.
struct Peak {
    int tap;
    float power;
    float noise;
    // Another code's cross-correlation lies on every lag that is a whole code element from its
    // paths. This is how far those lags stand above the noise: through the peak, and at worst.
    float crosstalk;
    float worst_crosstalk;

    bool stands_out(float times_noise) const;
};

// `spacing` is the number of taps from one code element to the next.
Peak find_peak(Span<const float> power, int spacing, int taps_per_chip);

struct Cir {
    Samples taps;
    Peak peak;
    // In one tap, with crosstalk.
    double noise_power() const { return double(peak.noise) + peak.worst_crosstalk; }
};

class MatchedFilter {
public:
    MatchedFilter(const PhyMode& mode, bool energy);

    int size() const { return d_correlator.size(); }
    CodeCorrelator& correlator() { return d_correlator; }

    // A path that makes the reference pulse times g gives a raised cosine with peak g, or its
    // squared magnitude for energy. The result lasts until the next call.
    const Cir& filter(const Sample* sync);

private:
    bool d_energy;
    int d_taps_per_chip;
    int d_spacing;
    CodeCorrelator d_correlator;
    std::vector<int> d_offsets;
    std::vector<float> d_weights;
    Samples d_padded;
    Floats d_power;
    Cir d_response;
};

// The taps of a response that are more signal than noise, shrunk as by a Wiener filter.
class PathWeights {
public:
    void select(const PhyMode& mode, bool energy, Span<const Sample> taps, double noise_power,
                int sync_symbols);

    const Samples& weights() const { return d_weights; }
    // The sum of their squared magnitudes.
    double energy() const { return d_energy; }
    // Ep/N0 of the paths among them.
    double pulse_snr() const { return d_pulse_snr; }

private:
    Samples d_weights;
    Floats d_power, d_smoothed;
    double d_energy = 0;
    double d_pulse_snr = 0;
};

// The matched-filter stage, for frames of any mode.
class CirEstimator {
public:
    // The results last until the next call.
    const Cir& estimate(const PhyMode& mode, bool energy, Span<const Sample> sync,
                        int sync_symbols);
    double pulse_snr() const { return d_paths.pulse_snr(); }

private:
    std::optional<MatchedFilter> d_filter;
    std::tuple<int, int, int, bool> d_made_for;
    PathWeights d_paths;
};

} // namespace uwb
