// Follows one preamble from a hit of the search to the end of its SFD.
//
// `lock` refines the hit's carrier offset, learns what a symbol looks like, and walks back to where
// SYNC began. `step` then takes one symbol at a time, and folds it into the mean. Each symbol adds
// its log-likelihood ratio of SYNC against silence to a running sum, which peaks where SYNC ends.
// There the SFD is found by maximum likelihood.
//
// Each symbol is first freed of a burst of interference, if one has begun, and of any step in the
// gain. The response comes from the symbols that nothing was cut from, if those are enough.
#pragma once

#include "rx/acquisition/cfo_estimator.h"
#include "rx/acquisition/preamble_search.h"
#include "rx/doubts.h"
#include "rx/sync/gain_tracker.h"
#include "rx/sync/symbol_fold.h"
#include "rx/sync/symbol_template.h"
#include "rx/sync/timing_tracker.h"

namespace uwb {

struct Preamble {
    const PhyMode* mode; // with the SFD that was heard
    const Samples* sync; // the mean symbol, with its strongest path at strongest_path_tap()
    int folded_symbols;
    int heard_symbols;
    Grid grid; // tap 0 of the first symbol after the SFD
    TimingTracker::Rates rates;
    Tones tones;
    PowerWatch watch;
    Doubts doubts{};
};

class SyncTracker {
public:
    enum class Outcome { tracking, lost, no_sfd, found };

    // `variants` differ in their SFD, and in whether the PHR is slow.
    SyncTracker(std::vector<PhyMode> variants, Downconverter& downconverter,
                const PreambleSearch& search);

    // Looks back no further than the sample `earliest`. False if the hit was noise.
    bool lock(const SampleView& view, const Hit& hit, int64_t earliest);

    int64_t end_of_next_step() const { return d_step_end; }
    Outcome step(const SampleView& view);

    // Early in a SYNC, what the drift shows that the hit's carrier lacks; else 0. Locking again is
    // better than the correction at the end, which cannot undo the smear of the first symbols.
    static constexpr int alias_check_symbols = 24;
    double alias_error_rad() const;

    // Valid after `found`, until the next lock.
    const Preamble& preamble() const { return d_preamble; }
    // The first sample after what the last outcome explains.
    int64_t explained_end() const { return d_explained_end; }
    // How many symbols before the current one a step can still refer to.
    int memory_symbols() const
    {
        return (d_sfd_rise ? 2 : 1) * d_longest_sfd + most_slack_symbols + 8;
    }

private:
    static constexpr int most_slack_symbols = 40;

    struct Symbol {
        Sample weight;      // against the template
        double evidence;    // the running sum before this symbol
        PhaseFilter before; // the carrier as predicted for it, which reading removed
        double tracked_phase_rad;
        TimingTracker::Reading reading;
        float level, stepped_level;
        double gain_phase_rad;
        std::optional<Cut> cut;
        bool holds_step = false;
    };
    struct Measurement {
        Sample weight; // at the level that was learned
        double late_taps;
        std::optional<Cut> cut;
        int stepped_symbols; // as `GainTracker::observe` returns
    };
    // What up to half of the template may hear during the SFD: a path most of a symbol later or
    // earlier than the strongest, or another sender whose SYNC goes on or has ended.
    enum class Blend { none, later, earlier, sync, silence };
    struct Delimiter {
        const PhyMode* mode;
        int start;
        double score;
        bool fits;
        double share = 0; // of the blend
    };

    Symbol& symbol(int index) { return d_symbols[slot(index)]; }
    Sample* samples(int index) { return &d_ring[size_t(slot(index)) * d_size]; }
    int slot(int index) const { return (index - d_first) % int(d_symbols.size()); }

    double evidence_of(Sample weight) const
    {
        return d_template.snr() * (2 * std::clamp(weight.real(), -2.0f, 2.0f) - 1);
    }
    int expected_weight(int8_t element) const
    {
        return d_downconverter.energy() ? std::abs(element) : element;
    }
    std::optional<CarrierRun> learn_from_window(const SampleView& view, const Hit& hit,
                                                TimingTracker clock);
    std::optional<CarrierRun> learn_from_ring(int symbols);
    double residual_in(const CarrierRun& run) const;
    Measurement measure(const SampleView& view, const TimingTracker& clock, GainTracker& gain,
                        Sample* read, bool is_sync);
    void rewind(const SampleView& view, int64_t earliest);
    void plan_step();
    double snr_until_peak() const;
    bool precedes_sfd(int index);
    bool fold_until(int end);
    bool learn_from(const SymbolFold& fold, float times_noise);
    const SymbolFold* learn_from_best_fold();
    void note_level(float level);
    Doubts mend_mean(const SymbolFold& fold);
    Delimiter rate_delimiter(const PhyMode& mode, int start, Blend blend);
    std::vector<double> stepped_evidence();
    // Blend::none comes alone, or not at all.
    Delimiter best_delimiter(std::initializer_list<Blend> blends);
    Outcome finish();
    double phase_after(const Delimiter& delimiter);

    std::vector<PhyMode> d_variants;
    Downconverter& d_downconverter;
    int d_size;
    double d_uncertainty_rad; // of a hit's carrier
    double d_alias_rad;
    int d_longest_sfd = 0;
    int d_sfd_rise = 0; // the most that an SFD can add to the sum, in symbols' worth
    SymbolTemplate d_template;
    Samples d_ring, d_mean;
    SymbolFold d_fold, d_uncut_fold; // the second is kept only from the first cut on
    std::vector<Symbol> d_symbols;

    std::optional<TimingTracker> d_clock;
    Tones d_tones;
    PowerWatch d_watch;
    float d_quiet_energy = 0; // the least of a symbol since the watch last found nothing
    GainTracker d_gain;
    float d_template_share = 1; // what cutting left of the symbols behind the template
    bool d_has_cut = false;
    float d_lowest_level = 0, d_highest_level = 0, d_largest_step = 1; // among the folded symbols
    int d_first = 0;                                                   // where SYNC began
    int d_unfolded = 0; // the first symbol that is not yet known to be SYNC
    int d_peak = 0;     // the symbol before which the evidence was greatest
    int d_learned = 0;  // symbols behind the template
    double d_evidence = 0, d_peak_evidence = 0;
    Preamble d_preamble{};
    int64_t d_step_end = 0, d_explained_end = 0;
};

} // namespace uwb
