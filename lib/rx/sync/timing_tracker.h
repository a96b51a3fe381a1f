#pragma once

#include "dsp/estimators.h"
#include "rx/frontend/downconverter.h"

namespace uwb {

// Where each symbol of a SYNC lies in the input, and the carrier's phase there.
//
// One crystal drives a sender's carrier and chips, and the carrier shows its error some forty times
// more sharply, so timing follows the carrier. Timing is measured too, and takes over where the two
// clearly disagree: with no carrier, on a wrongly named channel, or behind a retuned mixer.
class TimingTracker {
public:
    // What one symbol showed, in the terms that the final estimate needs.
    struct Reading {
        int index;
        double middle;    // where it was read, in input samples from the anchor
        double phase_rad; // as measured
        double lateness;  // as measured, in input samples from where the carrier puts it
        bool has_lateness = true;
    };
    // The symbols' true spacing and turn, and how well they are known.
    struct Rates {
        double step, step_sigma;
        double turn_rad, turn_sigma_rad;
        double unaliased_rad; // the part of the turn that reading did not remove
    };

    // The middle of symbol 0 lies at `anchor` if its phase is 0. `carrier` is that of symbol
    // `index`.
    TimingTracker(const Downconverter& downconverter, Position anchor, const PhaseFilter& carrier,
                  int index);

    int index() const { return d_index; }
    const PhaseFilter& carrier() const { return d_carrier; }
    void move_to(int index);
    // For the current symbol.
    Grid grid() const;
    // Where a symbol near the current one starts, to within a few samples.
    Position start_of(int index) const;

    // Steers by the current symbol, taken as one of SYNC.
    Reading measure(double phase_error_rad, double late_taps, double snr);
    // Adds a symbol that is now known to be one of SYNC to the final estimate.
    void accept(const Reading& reading);
    bool drifts() const { return d_drifts; }
    int accepted() const { return d_phases.count(); }

    // Carriers `alias_rad` apart, if that is not 0, are told apart by the drift that they imply.
    Rates rates(double alias_rad) const;
    // From the start of symbol `index`, aligned with the mean of symbols that were read at
    // `middles`.
    Grid grid_from(int index, double phase_rad, const Rates& rates, const LineFit& middles) const;

private:
    bool is_real(double drift) const;
    double timing_correction() const;
    double middle() const;

    const Downconverter* d_downconverter;
    Position d_anchor;
    PhaseFilter d_carrier;
    int d_index;
    LineFit d_phases, d_lateness;
    double d_drift = 0; // input samples per symbol that the carrier does not explain
    bool d_drifts = false;
};

} // namespace uwb
