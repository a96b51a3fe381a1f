#pragma once

#include "dsp/estimators.h"
#include "rx/cir/matched_filter.h"

namespace uwb {

// What a preamble symbol looks like through the channel, to measure further symbols against.
class SymbolTemplate {
public:
    // Symbols are read so that their strongest path falls on this tap.
    static constexpr int path_tap = 8;

    SymbolTemplate(const PhyMode& mode, bool energy);

    // The strongest path's share of a symbol, with an unknown gain. It needs no learning.
    Sample strongest_path_of(const Sample* symbol) const;

    // From the mean of `symbols` symbols. False, and no change, unless a path in it stands
    // `times_noise` above the noise.
    bool learn(const Sample* mean, int symbols, float times_noise);

    // Makes what was last learned the reference for lateness. Do it once for a SYNC: a new
    // reference has an error of its own, and the step would look like drift.
    void learn_timing();

    struct Match {
        // It is 1 for a symbol like those that were learned. Its imaginary part is the phase error.
        Sample weight;
        double late_taps; // of a SYNC symbol, up to about half a tap
        float energy;
    };
    Match match(const Sample* symbol) const;
    // Of one symbol's weight.
    double snr() const { return std::min(d_snr, most_trusted_snr); }
    // The same with no limit, so of noise alone.
    double full_snr() const { return d_snr; }
    // Of the strongest path alone, in one symbol.
    double path_snr() const { return d_path_snr; }
    // The energy that it explains in a symbol of weight 1.
    double symbol_energy() const { return d_symbol_energy; }
    // The mean power in the input of a signal that gives this weight.
    float signal_power(float weight) const
    {
        return d_signal_power * (d_energy ? weight : weight * weight);
    }

private:
    PhyMode d_mode;
    bool d_energy;
    MatchedFilter d_filter;
    PathWeights d_paths;
    Samples d_one_path, d_symbol, d_slope, d_taps;
    float d_scale = 0, d_slope_scale = 0;
    float d_signal_power = 0;
    double d_snr = 0, d_path_snr = 0, d_symbol_energy = 0;
};

} // namespace uwb
