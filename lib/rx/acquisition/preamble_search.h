// The search for a preamble: the only work that idle air costs.
//
// SYNC repeats, so a block of 16 symbols is first added up under each guess of the carrier offset,
// and only the sums are correlated with the code. A window is one such block, or for long
// preambles up to eight whose powers are added. Windows lie so far apart that a preamble of the
// expected length nearly always holds a whole one, and always three quarters of one. Between them,
// single symbols are probed, so that a short but strong preamble is heard too.
//
// A lag is a hit when its power passes a multiple of the noise that the other lags show. The
// multiple follows from the false-alarm rate through the chi-squared distribution.
#pragma once

#include "rx/cir/matched_filter.h"
#include "rx/detector_settings.h"
#include "rx/frontend/downconverter.h"

#include <optional>

namespace uwb {

struct Hit {
    Position first;  // of the window
    int symbols;     // in it
    double rate_rad; // the carrier's turn per symbol
    int tap;         // of the strongest path, in the window's middle
    float power;
    float noise;
    Tones tones;
};

class PreambleSearch {
public:
    // Looks are numbered, and lie at fixed samples, so that results cannot depend on buffering.
    using Look = int64_t;
    static constexpr int most_blocks = 8;

    PreambleSearch(const PhyMode& mode, const DetectorSettings& settings,
                   Downconverter& downconverter);

    Look first_look_from(int64_t sample) const;
    int64_t start_of(Look look) const;
    int64_t end_of(Look look) const;
    std::optional<Hit> look(const SampleView& view, Look look);

    std::optional<Hit> window(const SampleView& view, Position first, int blocks,
                              const Tones& tones);

    // A hit may have caught only the start of SYNC, or partly the SFD. If the frame is strong
    // enough for probes to find its start, this moves the window there; otherwise it tries a later
    // one.
    Hit improve(const SampleView& view, const Hit& hit, int64_t earliest);
    int64_t end_of_improvement(const Hit& hit) const;

    int window_symbols() const { return d_blocks * block_symbols; }
    int stride_symbols() const { return d_stride_symbols; }
    double guess_spacing_rad() const { return d_spacing_rad; }
    // SYNC's pulses are evenly spaced, so carriers that differ by a turn per code element look
    // alike. This is that difference per symbol, or 0 if the search is too narrow to meet it.
    double alias_rad() const { return d_alias_rad; }

private:
    void plan_looks(const PhyMode& mode);
    void plan_guesses(const PhyMode& mode, const DetectorSettings& settings);
    std::optional<Hit> look_with(const SampleView& view, Look look, const Tones& tones);
    bool probe(const SampleView& view, Position first, const Tones& tones);
    bool sum_blocks(const SampleView& view, const Grid& grid, int blocks, const Tones& tones,
                    bool trust);
    PowerSummary lag_powers(const Sample* symbol, float* power, Span<const char> upcoming = {});
    std::optional<Peak> test(const float* power, PowerSummary summary, float threshold) const;
    Grid grid_for(Position first, double rate_rad) const;

    Downconverter& d_downconverter;
    CodeCorrelator d_correlator;
    int d_size;
    int d_taps_per_chip;
    int d_code_spacing;
    float d_side_weight;

    int d_blocks = 1;
    int d_stride_symbols = 0;
    int64_t d_stride = 0;
    std::vector<int64_t> d_offsets; // of the window, then of each probe, within a stride

    double d_spacing_rad = 0;
    double d_alias_rad = 0;
    int d_pairs = 0;
    int d_whole_turns = 0;
    int d_probe_half_turns = 0;
    std::vector<float> d_weights;
    Samples d_row_phasors;
    float d_block_threshold = 0, d_window_threshold = 0, d_probe_threshold = 0;

    Samples d_block, d_folds, d_lags;
    Floats d_power, d_sums;
    std::vector<PowerSummary> d_summaries;
};

} // namespace uwb
