// Where the search for a preamble looks, under which carrier guesses, and with which thresholds.
//
// A window is one block of 16 symbols, or for long preambles up to eight whose powers are added.
// Windows lie so far apart that a preamble of the expected length nearly always holds a whole one,
// and always three quarters of one. Between them, single symbols are probed, so that a short but
// strong preamble is heard too.
#pragma once

#include "dsp/simd/kernels.h"
#include "phy/mode.h"
#include "rx/detector_settings.h"

namespace uwb {

// The level, in means, that the sum of `terms` noise powers passes with this probability.
float chi_squared_threshold(int terms, double probability);

struct SearchPlan {
    // Looks are numbered, and lie at fixed samples, so that results cannot depend on buffering.
    using Look = int64_t;
    static constexpr int most_blocks = 8;

    SearchPlan(const PhyMode& mode, double sample_rate_hz, const DetectorSettings& settings);

    Look first_look_from(int64_t sample) const;
    int64_t start_of(Look look) const;
    bool is_window(Look look) const { return look % int64_t(offsets.size()) == 0; }
    int window_symbols() const { return blocks * block_symbols; }
    // How many guesses on each side of 0 cover one turn, or the clocks' range if that is less.
    int pairs_at(double guess_spacing_rad) const;

    int blocks = 1;
    int stride_symbols = 0;
    int64_t stride = 0;
    std::vector<int64_t> offsets; // of the window, then of each probe, within a stride

    // A guess is a number of whole turns of the carrier in a symbol, and of spacings.
    double largest_turns = 0;
    double spacing_rad = 0;
    int pairs = 0;
    int whole_turns = 0;
    int probe_half_turns = 0;
    // SYNC's pulses are evenly spaced, so carriers that differ by a turn per code element look
    // alike. This is that difference per symbol, or 0 if the search is too narrow to meet it.
    double alias_rad = 0;

    // The chance that noise alone makes a hit of one lag under one guess.
    double window_false_alarm = 0, probe_false_alarm = 0;

private:
    void plan_looks(const PhyMode& mode, double sample_rate_hz, bool energy);
    void plan_guesses(const PhyMode& mode, const DetectorSettings& settings);
};

} // namespace uwb
