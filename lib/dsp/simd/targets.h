// What the files that Highway compiles once for each instruction set have in common.
#pragma once

// The kernels keep vectors in arrays, which the scalable instruction sets do not allow, and need
// four lanes or more. Processors with SVE run the NEON version.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV | HWY_SSSE3)

#include <hwy/targets.h>

#include <string>
#include <utility>
#include <vector>

namespace uwb {

// What `dispatch` gives under each instruction set that this processor runs, the best first.
template <typename Set>
std::vector<std::pair<std::string, Set>> for_each_target(Set (*dispatch)())
{
    std::vector<std::pair<std::string, Set>> sets;
    for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
        hwy::SetSupportedTargetsForTest(target);
        sets.emplace_back(hwy::TargetName(target), dispatch());
    }
    hwy::SetSupportedTargetsForTest(0);
    return sets;
}

} // namespace uwb
