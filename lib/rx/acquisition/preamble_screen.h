// A quick first test of each look of the search: the only work that idle air costs.
//
// It does roughly what `PreambleSearch` does exactly, with a threshold that lets a dozen times as
// many noise windows through, and so misses next to nothing that the search would find. Codes of
// one length share a screen, which filters and folds the samples once for all of them.
#pragma once

#include "rx/acquisition/integer_fold.h"
#include "rx/acquisition/search_plan.h"
#include "rx/frontend/downconverter.h"

#include <array>

namespace uwb {

// The carriers, as turns per symbol, that are worth an exact look.
struct Suspects {
    double lowest_rad = INFINITY, highest_rad = -INFINITY;

    static constexpr Suspects all() { return {-INFINITY, INFINITY}; }
    bool any() const { return lowest_rad <= highest_rad; }
    bool holds(double rate_rad) const { return rate_rad >= lowest_rad && rate_rad <= highest_rad; }
    void add(const Suspects& more)
    {
        *this = {std::min(lowest_rad, more.lowest_rad), std::max(highest_rad, more.highest_rad)};
    }
};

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
    // Other samples now have the same numbers.
    void forget();

private:
    // For windows or for probes. The folds are made when they are first needed.
    struct Sieve {
        IntegerFold::Shape shape;
        std::optional<IntegerFold> of_input{}, of_working_samples{};
    };

    void sift(const SampleView& view, Verdict& verdict, const Tones& tones);
    void sift_at(const SampleView& view, Sieve& sieve, Position first, int half_turns,
                 const Tones& tones, Verdict& verdict);
    Span<const char> prefetchable(const SampleView& view, int64_t first, int symbols) const;

    std::vector<PhyMode> d_modes;
    double d_sample_rate_hz;
    Downconverter d_downconverter;
    SearchPlan d_plan;
    Sieve d_windows, d_probes;
    std::array<Verdict, 16> d_verdicts;
    Samples d_block;
    Span<const char> d_upcoming; // the next block, which the kernels bring into the cache
};

// One mode's place in a screen.
struct ScreenShare {
    std::shared_ptr<PreambleScreen> screen;
    size_t index = 0;
};

// One for each mode, in as few screens as can be.
std::vector<ScreenShare> share_screens(const std::vector<PhyMode>& modes, double sample_rate_hz,
                                       const DetectorSettings& settings);

} // namespace uwb
