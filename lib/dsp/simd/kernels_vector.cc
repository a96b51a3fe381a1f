// Highway includes this file once for each instruction set. Vectors hold I and Q interleaved.
#include "dsp/simd/kernels.h"
#include "dsp/simd/noise_pool.h"
#include "dsp/simd/targets.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <type_traits>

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

#include "dsp/simd/hadamard.inc"
#include "dsp/simd/kernels_vector_basics.inc"
#include "dsp/simd/kernels_vector_noise.inc"
#include "dsp/simd/kernels_vector_resample.inc"
#include "dsp/simd/kernels_vector_search.inc"

} // namespace

void get_kernels(Kernels* set)
{
    *set = {resample,   rotate,      rotate_shorts, to_floats, find_sound,         dot,
            three_dots, add_scaled,  oscillate,     fold,      correlate_hadamard, combine,
            rake,       pulse_power, summarise,     noise};
}
#endif

} // namespace uwb::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace uwb {
namespace {

HWY_EXPORT(get_kernels);

Kernels dispatch_kernels()
{
    Kernels set;
    HWY_DYNAMIC_DISPATCH(get_kernels)(&set);
    return set;
}

} // namespace

const Kernels& kernels()
{
    static const Kernels best = dispatch_kernels();
    return best;
}

std::vector<std::pair<std::string, Kernels>> vector_kernel_sets()
{
    kernels(); // chosen before the choice is narrowed
    return for_each_target(dispatch_kernels);
}

} // namespace uwb
#endif
