// Highway includes this file once for each instruction set. Vectors hold I and Q interleaved.
#include "dsp/simd/screen_kernels.h"
#include "dsp/simd/targets.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/simd/screen_kernels_vector.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace uwb::HWY_NAMESPACE {

#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128
void get_screen_kernels(ScreenKernels* set) { *set = plain_screen_kernels(); }
#else
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<int16_t, 2 * screen_lanes>;
using V = hn::Vec<Tag>;
constexpr Tag d;
constexpr hn::Repartition<int32_t, Tag> wide;
constexpr hn::Repartition<float, Tag> floats;
constexpr int width = int(hn::MaxLanes(wide)); // in samples

#include "dsp/simd/hadamard.inc"

HWY_INLINE V load(const Iq* from) { return in_register(hn::LoadU(d, &from->i)); }

HWY_INLINE void store(V v, Iq* to) { hn::StoreU(v, d, &to->i); }

HWY_INLINE V all(const Gain& gain)
{
    int32_t both;
    std::memcpy(&both, &gain, sizeof both);
    return hn::BitCast(d, hn::Set(wide, both));
}

HWY_INLINE V times(V v, const Gain& gain) { return hn::MulFixedPoint15(v, all(gain)); }

HWY_INLINE V swap_parts(V v)
{
    constexpr hn::RebindToUnsigned<decltype(wide)> bits;
    return hn::BitCast(d, hn::RotateRight<16>(hn::BitCast(bits, v)));
}

HWY_INLINE auto power_of(V v)
{
    auto other = hn::Zero(wide);
    const auto sum = hn::ReorderWidenMulAccumulate(wide, v, v, hn::Zero(wide), other);
    return hn::RearrangeToOddPlusEven(sum, other);
}

int largest_part(const Iq* in, int n)
{
    if (n < width)
        return plain_screen_kernels().largest_part(in, n);
    // After the first vector, none spans two cache lines.
    V most = hn::Max(load(in), load(in + n - width)),
      least = hn::Min(load(in), load(in + n - width));
    int i = int(-uintptr_t(in) / sizeof(Iq) % width);
    for (; i + 4 * width <= n; i += 4 * width) {
        const V a = load(in + i), b = load(in + i + width), c = load(in + i + 2 * width),
                e = load(in + i + 3 * width);
        most = hn::Max(most, hn::Max(hn::Max(a, b), hn::Max(c, e)));
        least = hn::Min(least, hn::Min(hn::Min(a, b), hn::Min(c, e)));
    }
    for (; i + width <= n; i += width) {
        most = hn::Max(most, load(in + i));
        least = hn::Min(least, load(in + i));
    }
    return HWY_MAX(int(hn::GetLane(hn::MaxOfLanes(d, most))),
                   -int(hn::GetLane(hn::MinOfLanes(d, least))));
}

float energy(const Iq* in, int n)
{
    auto sum = hn::Zero(floats);
    int i = 0;
    for (; i + width <= n; i += width) {
        __builtin_prefetch(reinterpret_cast<const void*>(uintptr_t(in + i) + 4096), 0, 2);
        // The largest power wraps to its own negative.
        sum += hn::Abs(hn::ConvertTo(floats, power_of(load(in + i))));
    }
    return hn::GetLane(hn::SumOfLanes(floats, sum)) + plain_screen_kernels().energy(in + i, n - i);
}

float quantise(const Sample* in, Iq* out, int n)
{
    if (n < width)
        return plain_screen_kernels().quantise(in, out, n);
    const auto parts = [in](int i, int half) HWY_ATTR {
        return hn::LoadU(floats, reinterpret_cast<const float*>(in + i) + half * width);
    };
    // As integers, magnitudes keep their order, and what is no number comes last.
    auto most = hn::Zero(wide);
    for (int i = 0; i < n; i += width)
        most = hn::Max(most, hn::Max(hn::BitCast(wide, hn::Abs(parts(HWY_MIN(i, n - width), 0))),
                                     hn::BitCast(wide, hn::Abs(parts(HWY_MIN(i, n - width), 1)))));
    const float largest = hn::GetLane(hn::BitCast(floats, hn::MaxOfLanes(wide, most)));
    if (!(largest < largest_sample))
        return INFINITY;
    const float gain = quantised_peak / largest;
    if (!std::isnormal(gain))
        return 0;
    // Adding this leaves the nearest integer in the low bits.
    const auto rounder = hn::Set(floats, 3 << 22);
    const auto rounded = [&](int i, int half) HWY_ATTR {
        return hn::BitCast(d, hn::MulAdd(parts(i, half), hn::Set(floats, gain), rounder));
    };
    for (int i = 0; i < n; i += width) {
        const int at = HWY_MIN(i, n - width);
        store(hn::ConcatEven(d, rounded(at, 1), rounded(at, 0)), out + at);
    }
    return largest;
}

#include "dsp/simd/screen_kernels_fold.inc"

constexpr int block = 16 / sizeof(Iq);

// One vector of a panel's columns, which takes its lanes from `Count` pieces. Those that are one
// block of the vector each need only a narrow load, which seldom spans two cache lines.
template <int Count, bool AreBlocks = false>
void gather_from(const Iq* in, const Pieces& pieces, int piece, int column, Panel out,
                 float* energies)
{
    decltype(hn::FirstN(wide, 0)) is_before[Count];
    for (int k = 1; k < Count; ++k)
        is_before[k] = hn::FirstN(wide, pieces.first_column[piece + k] - column);
    const int *starts = pieces.starts.data() + piece, stride = pieces.count;
    const auto power = [&](int row) HWY_ATTR {
        const auto lanes = [&](int k) HWY_ATTR {
            const Iq* from = in + column + starts[row * stride + k];
            return hn::BitCast(wide,
                               AreBlocks ? hn::LoadDup128(d, &from[k * block].i) : load(from));
        };
        auto v = lanes(0);
        for (int k = 1; k < Count; ++k)
            v = hn::IfThenElse(is_before[k], v, lanes(k));
        store(hn::BitCast(d, v), out.row(row) + column);
        return hn::ConvertTo(floats, power_of(hn::BitCast(d, v)));
    };
    auto sum = power(0); // every code has an odd length
    for (int row = 1; row < out.rows; row += 2)
        sum += power(row) + power(row + 1);
    hn::StoreU(sum, floats, energies + column);
}

void gather_panel(const Iq* in, const Pieces& pieces, Panel out, float* energies)
{
    constexpr decltype(&gather_from<1>) by_count[Pieces::most] = {
        gather_from<1>, gather_from<2>, gather_from<3>, gather_from<4>, gather_from<5>};
    for (int column = 0; column < screen_lanes; column += width) {
        const int first = pieces.piece_of(column), last = pieces.piece_of(column + width - 1);
        const bool are_blocks = pieces.count == screen_lanes / block &&
                                pieces.first_column[0] == 0 && pieces.first_column[1] == block;
        (are_blocks ? gather_from<width / block, true>
                    : by_count[last - first])(in, pieces, first, column, out, energies);
    }
}

void pick_columns(Panel first, Span<const int> columns, Panel out)
{
    for (size_t k = 0; k < columns.size();) {
        const int vector = columns[k] / width, lane = int(k % width);
        Iq* to = out.data + k - lane;
        HWY_ALIGN int32_t sources[width] = {};
        do
            sources[k % width] = columns[k] % width;
        while (++k < columns.size() && k % width && columns[k] / width == vector);
        const auto order = hn::SetTableIndices(wide, sources);
        const auto is_before = hn::FirstN(wide, lane);
        const Iq* from =
            first.later(vector * width / screen_lanes).data + vector * width % screen_lanes;
        HWY_UNROLL(4)
        for (int at = 0; at < out.rows * screen_lanes; at += screen_lanes) {
            const auto picked = hn::TableLookupLanes(hn::BitCast(wide, load(from + at)), order);
            const auto all = hn::IfThenElse(is_before, hn::BitCast(wide, load(to + at)), picked);
            store(hn::BitCast(d, all), to + at);
        }
    }
}

void turn_rows(Panel panel, const Gain* turns)
{
    for (int row = 0; row < panel.rows; ++row) {
        for (Iq* at = panel.row(row); at < panel.row(row + 1); at += width) {
            const V x = load(at);
            store(times(x, turns[2 * row]) + times(swap_parts(x), turns[2 * row + 1]), at);
        }
    }
}

// Follows the largest power of one vector of columns.
template <bool Sums>
struct PeakWatch {
    hn::Vec<decltype(wide)> most[2] = {hn::Zero(wide), hn::Zero(wide)};
    hn::Vec<decltype(floats)> weight;
    float* sums;

    HWY_INLINE PeakWatch(const PeakSink& sink, int column, int rows)
        : weight(hn::Set(floats, sink.weight)),
          sums(Sums ? sink.sums + column * (rows + PeakSink::spare_rows) : nullptr)
    {
    }

    HWY_INLINE void take(int way, int slot, V lag)
    {
        auto power = power_of(lag);
        if constexpr (Sums) {
            const auto sum = hn::MulAdd(hn::ConvertTo(floats, power), weight,
                                        hn::LoadU(floats, sums + slot * width));
            hn::StoreU(sum, floats, sums + slot * width);
            power = hn::BitCast(wide, sum);
        }
        most[way] = hn::Max(most[way], power);
    }

    HWY_INLINE void leave(float* peaks) const
    {
        const auto top = hn::Max(most[0], most[1]);
        hn::StoreU(Sums ? hn::BitCast(floats, top) : hn::ConvertTo(floats, top) * weight, floats,
                   peaks);
    }
};

template <int Size, bool Sums>
void hadamard_peaks_of(Panel in, const HadamardPlan& plan, const PeakSink& sink,
                       Span<const char>& upcoming)
{
    Span<const char> ahead = upcoming;
    V first[Size], second[Size];
    const V gain = all(sink.gain);
    for (int column = 0; column < screen_lanes; column += width) {
        const Iq* from = in.data + column;
        PeakWatch<Sums> watch(sink, column, in.rows);
        hadamard<Size>(
            ahead,
            [&](int v) HWY_ATTR {
                return v ? hn::MulFixedPoint15(load(from + plan.source[v]), gain) : hn::Zero(d);
            },
            first, [&](int v, V value) HWY_ATTR { first[v] = value; });
        hadamard<Size>(
            ahead, [&](int v) HWY_ATTR { return first[plan.middle[v]]; }, second,
            [&](int v, V value) HWY_ATTR {
                if (v)
                    watch.take(v / 16 % 2, v, value);
            });
        watch.leave(sink.peaks + column);
    }
    upcoming = ahead;
}

void hadamard_peaks(Panel in, const HadamardPlan& plan, const PeakSink& sink,
                    Span<const char>& upcoming)
{
    const auto small = sink.sums ? hadamard_peaks_of<32, true> : hadamard_peaks_of<32, false>;
    const auto large = sink.sums ? hadamard_peaks_of<128, true> : hadamard_peaks_of<128, false>;
    (plan.size == 32 ? small : large)(in, plan, sink, upcoming);
}

// Each array goes on with its own start, so that a batch of lags never wraps.
template <bool Sums>
void summed_peaks_of(Panel in, const SumPlan& plan, const PeakSink& sink,
                     Span<const char>& upcoming)
{
    constexpr int batch = PeakSink::spare_rows;
    const int n = plan.length, padded = n + batch;
    Span<const char> ahead = upcoming;
    const V gain = all(sink.gain);
    V arrays[(SumPlan::most_steps + 1) * (SumPlan::longest + batch)];
    const auto at = [&](const SumPlan::Term& term, int i) HWY_ATTR {
        return arrays + term.array * padded + (i + term.lag < n ? i + term.lag : i + term.lag - n);
    };
    for (int column = 0; column < screen_lanes; column += width) {
        V* out = arrays;
        HWY_UNROLL(4)
        for (int row = 0; row < n; ++row)
            out[row] = hn::MulFixedPoint15(load(in.row(row) + column), gain);
        std::copy_n(out, batch, out + n);
        for (const SumPlan::Step step : plan.steps) {
            out += padded;
            for (int i = 0; i < n; i += batch) {
                const V *a = arrays + step.array * padded + i, *b = at(step.other, i);
                if (step.other.sign > 0)
                    for (int k = 0; k < batch; ++k)
                        out[i + k] = a[k] + b[k];
                else
                    for (int k = 0; k < batch; ++k)
                        out[i + k] = a[k] - b[k];
                prefetch_some(ahead);
            }
            std::copy_n(out, batch, out + n);
        }
        PeakWatch<Sums> watch(sink, column, n);
        for (int i = 0; i < n; i += batch) {
            V sum[batch];
            for (V& v : sum)
                v = hn::Zero(d);
            const SumPlan::Term *term = plan.terms.data(), *end = term + plan.terms.size();
            for (; term != end && term->sign > 0; ++term)
                for (int k = 0; k < batch; ++k)
                    sum[k] += at(*term, i)[k];
            for (; term != end; ++term)
                for (int k = 0; k < batch; ++k)
                    sum[k] -= at(*term, i)[k];
            for (int k = 0; k < batch; ++k)
                watch.take(k % 2, i + k, sum[k]);
        }
        watch.leave(sink.peaks + column);
    }
    upcoming = ahead;
}

void summed_peaks(Panel in, const SumPlan& plan, const PeakSink& sink, Span<const char>& upcoming)
{
    (sink.sums ? summed_peaks_of<true> : summed_peaks_of<false>)(in, plan, sink, upcoming);
}

} // namespace

void get_screen_kernels(ScreenKernels* set)
{
    *set = {largest_part, energy,    quantise,       filter_and_fold, gather_panel,
            pick_columns, turn_rows, hadamard_peaks, summed_peaks};
}
#endif

} // namespace uwb::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace uwb {
namespace {

HWY_EXPORT(get_screen_kernels);

ScreenKernels dispatch_screen_kernels()
{
    ScreenKernels set;
    HWY_DYNAMIC_DISPATCH(get_screen_kernels)(&set);
    return set;
}

} // namespace

const ScreenKernels& screen_kernels()
{
    static const ScreenKernels best = dispatch_screen_kernels();
    return best;
}

std::vector<std::pair<std::string, ScreenKernels>> vector_screen_kernel_sets()
{
    screen_kernels(); // chosen before the choice is narrowed
    return for_each_target(dispatch_screen_kernels);
}

} // namespace uwb
#endif
