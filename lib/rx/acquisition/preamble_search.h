// The search for a preamble, in the looks that the screen lets through.
//
// SYNC repeats, so a block of 16 symbols is first added up under each guess of the carrier offset,
// and only the sums are correlated with the code.
//
// A lag is a hit when its power passes a multiple of the noise that the other lags show. The
// multiple follows from the false-alarm rate through the chi-squared distribution.
#pragma once

#include "rx/acquisition/screen_share.h"
#include "rx/acquisition/search_plan.h"
#include "rx/cir/matched_filter.h"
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
    using Look = SearchPlan::Look;
    static constexpr int most_blocks = SearchPlan::most_blocks;

    PreambleSearch(const PhyMode& mode, Downconverter& downconverter, ScreenShare share);

    // Other samples now have the same numbers.
    void forget();
    Look first_look_from(int64_t sample) const { return d_plan.first_look_from(sample); }
    int64_t start_of(Look look) const { return d_plan.start_of(look); }
    int64_t end_of(Look look) const;
    std::optional<Hit> look(const SampleView& view, Look look);

    std::optional<Hit> window(const SampleView& view, Position first, int blocks,
                              const Tones& tones, const Suspects& suspects = Suspects::all());

    // A hit may have caught only the start of SYNC, or partly the SFD. If the frame is strong
    // enough for probes to find its start, this moves the window there; otherwise it tries a later
    // one.
    Hit improve(const SampleView& view, const Hit& hit, int64_t earliest);
    int64_t end_of_improvement(const Hit& hit) const;

    int window_symbols() const { return d_plan.window_symbols(); }
    int stride_symbols() const { return d_plan.stride_symbols; }
    double guess_spacing_rad() const { return d_plan.spacing_rad; }
    double alias_rad() const { return d_plan.alias_rad; }

private:
    void prepare_folding();
    std::optional<Hit> look_with(const SampleView& view, Look look, const Tones& tones,
                                 const Suspects& suspects);
    bool probe(const SampleView& view, Position first, const Tones& tones);
    bool sum_blocks(const SampleView& view, const Grid& grid, int blocks, Run guesses,
                    const Tones& tones, bool trust);
    PowerSummary lag_powers(const Sample* symbol, float* power);
    std::optional<Peak> test(const float* power, PowerSummary summary, float threshold) const;

    Downconverter& d_downconverter;
    ScreenShare d_share;
    const SearchPlan& d_plan;
    CodeCorrelator d_correlator;
    int d_size;
    int d_taps_per_chip;
    int d_code_spacing;
    float d_side_weight;

    std::vector<float> d_weights;
    Samples d_row_phasors;
    float d_block_threshold = 0, d_window_threshold = 0, d_probe_threshold = 0;

    Samples d_block, d_folds, d_lags;
    Floats d_power, d_sums;
    std::vector<PowerSummary> d_summaries;
};

} // namespace uwb
