// A quick first test of each look of the search: the only work that idle air costs.
//
// It does roughly what `PreambleSearch` does exactly, with a threshold that lets a dozen times as
// many noise windows through, and so misses next to nothing that the search would find. Codes of
// one length share a screen, which filters and folds the samples once for all of them.
#pragma once

#include "rx/acquisition/integer_fold.h"
#include "rx/acquisition/screen_share.h"
#include "rx/acquisition/search_plan.h"
#include "rx/frontend/downconverter.h"

#include <array>

namespace uwb {

class PreambleScreen {
public:
    struct Verdict {
        SearchPlan::Look look = -1;
        Tones tones;
        std::vector<Suspects> modes;
    };

    static bool can_share(const PhyMode& a, const PhyMode& b);
    PreambleScreen(std::vector<PhyMode> modes, double sample_rate_hz,
                   const DetectorSettings& settings);

    const SearchPlan& plan() const { return d_plan; }
    // The latest verdicts are remembered, for the searches of the other modes.
    const Verdict& judge(const SampleView& view, SearchPlan::Look look);
    // The same for the block that a look's probe has led to, which starts at `first`.
    const Verdict& judge_block(const SampleView& view, SearchPlan::Look look, Position first,
                               const Tones& tones);
    // Other samples now have the same numbers.
    void forget();

private:
    // For one kind of look. The folds are made when they are first needed.
    struct Sieve {
        IntegerFold::Shape shape;
        std::optional<IntegerFold> of_input{}, of_working_samples{};
    };

    void sift(const SampleView& view, Verdict& verdict, const Tones& tones);
    void sift_turns(const SampleView& view, Sieve& sieve, Position start, const Tones& tones,
                    Verdict& verdict);
    void sift_at(const SampleView& view, Sieve& sieve, Position first, int half_turns,
                 const Tones& tones, Verdict& verdict);
    Span<const char> prefetchable(const SampleView& view, int64_t first, int symbols) const;

    std::vector<PhyMode> d_modes;
    double d_sample_rate_hz;
    Downconverter d_downconverter;
    SearchPlan d_plan;
    Sieve d_windows, d_probes, d_blocks;
    std::array<Verdict, 16> d_verdicts;
    std::array<Verdict, 2> d_block_verdicts; // without and with a band cut out
    bool d_is_clean = false;                 // the latest window had no interference
    Samples d_block;
    Span<const char> d_upcoming; // the next block, which the kernels bring into the cache
};

} // namespace uwb
