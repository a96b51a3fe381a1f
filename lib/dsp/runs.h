#pragma once

#include "dsp/kernels.h"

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

} // namespace uwb
