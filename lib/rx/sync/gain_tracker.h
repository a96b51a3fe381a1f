// Follows steps in the level of a SYNC, so that its symbols can be compared and added.
//
// A receiver's gain scales signal and noise alike. What the template leaves of a symbol measures
// that to a few per cent even when the signal is weak, and the symbol's weight only has to tell it
// from interference that begins or ends. A step in the signal alone shows in the weights only. It
// is believed after three like symbols, which no SFD has.
#pragma once

#include "dsp/simd/kernels.h"

#include <array>

namespace uwb {

class GainTracker {
public:
    struct Observation {
        Sample weight;   // of a symbol that was read with `phase_rad()` removed
        double residual; // the energy that the template leaves of it
        double snr;      // of a weight, as the template was learned
        bool is_cut;     // so that its residual says nothing, and its weight less
        bool is_sync;    // rather than of the SFD, in all likelihood
    };

    // `residual` is that of a symbol of weight 1.
    explicit GainTracker(double residual = 1) : d_first_residual(residual), d_residual(residual) {}

    float level() const { return d_level; }
    // The same without slow changes, as when a template holds another sender that drifts away.
    float stepped_level() const { return d_stepped_level; }
    // An amplifier that is switched in or out also turns the phase.
    double phase_rad() const { return d_phase_rad; }

    // If it finds a step, returns how many of the latest symbols may hold it; else 0.
    int observe(const Observation& symbol);

private:
    bool follow_residual(Sample weight, double ratio, double sigma, bool is_sync);
    bool follow_weights(double sigma, double least_step);
    void step(double ratio, double turn_rad, bool is_sudden);

    float d_level = 1, d_stepped_level = 1;
    bool d_has_wandered = false; // then what moves the level is not the gain
    double d_phase_rad = 0;
    double d_first_residual, d_residual; // at level 1
    std::array<double, 5> d_latest_residuals{};
    double d_support = 0;             // the log-likelihood ratio of a step against interference
    int d_unsettled_symbols = 0;      // since the residual was last as expected
    std::array<Sample, 5> d_latest{}; // weights: one before a step, one that holds it, three after
};

} // namespace uwb
