// Highway includes this file once for each instruction set. Vectors hold I and Q interleaved.
#include "dsp/simd/kernels.h"
#include "dsp/simd/noise_pool.h"

#include <cmath>
#include <cstring>

// The kernels keep vectors in arrays, which the scalable instruction sets do not allow, and need
// four lanes or more. Processors with SVE run the NEON version.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV | HWY_SSSE3)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/simd/kernels_vector.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace uwb::HWY_NAMESPACE {

#if HWY_TARGET == HWY_SCALAR
void get_kernels(Kernels* set) { *set = plain_kernels(); }
#else
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<float, 2 * row_samples>;
using V = hn::Vec<Tag>;
constexpr Tag d;
constexpr int lanes = int(hn::MaxLanes(d));
constexpr int width = lanes / 2; // in samples

#include "dsp/simd/kernels_vector_basics.inc"
#include "dsp/simd/kernels_vector_noise.inc"
#include "dsp/simd/kernels_vector_resample.inc"
#include "dsp/simd/kernels_vector_search.inc"

} // namespace

void get_kernels(Kernels* set)
{
    *set = {resample,           find_sound, dot,  two_dots,    add_scaled, oscillate, fold,
            correlate_hadamard, combine,    rake, pulse_power, summarise,  noise};
}
#endif

} // namespace uwb::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace uwb {

HWY_EXPORT(get_kernels);

const Kernels& kernels()
{
    static const Kernels best = [] {
        Kernels set;
        HWY_DYNAMIC_DISPATCH(get_kernels)(&set);
        return set;
    }();
    return best;
}

std::vector<std::pair<std::string, Kernels>> vector_kernel_sets()
{
    kernels(); // chosen before the choice is narrowed below
    std::vector<std::pair<std::string, Kernels>> sets;
    for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
        hwy::SetSupportedTargetsForTest(target);
        sets.emplace_back(hwy::TargetName(target), Kernels{});
        HWY_DYNAMIC_DISPATCH(get_kernels)(&sets.back().second);
    }
    hwy::SetSupportedTargetsForTest(0);
    return sets;
}

} // namespace uwb
#endif
