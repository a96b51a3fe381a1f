#pragma once

#include "dsp/simd/kernels.h"

#include <algorithm>

namespace uwb {

// Adds a run to a list, joined with those that it meets. It is quick near the list's end.
inline void add_run(std::vector<Run>& runs, Run run)
{
    if (run.first >= run.end)
        return;
    auto after = runs.end();
    while (after != runs.begin() && after[-1].first > run.end)
        --after;
    auto met = after;
    for (; met != runs.begin() && met[-1].end >= run.first; --met)
        run = {std::min(run.first, met[-1].first), std::max(run.end, met[-1].end)};
    if (met == after) {
        runs.insert(after, run);
    } else {
        *met = run;
        runs.erase(met + 1, after);
    }
}

// Of n samples, zeroes those in no run that lie within `margin` of a run, or of either end.
inline void zero_between(Span<const Run> runs, int margin, Sample* samples, int n)
{
    for (size_t i = 0; i <= runs.size(); ++i) {
        const int first = i ? runs[i - 1].end : 0, end = i < runs.size() ? runs[i].first : n;
        const int after = std::min(first + margin, end);
        std::fill(samples + first, samples + after, Sample());
        std::fill(samples + std::max(end - margin, after), samples + end, Sample());
    }
}

} // namespace uwb
