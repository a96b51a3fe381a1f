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

HWY_INLINE V load(const Iq* from) { return hn::LoadU(d, &from->i); }

HWY_INLINE void store(V v, Iq* to) { hn::StoreU(v, d, &to->i); }

HWY_INLINE V times(V v, const Gain& gain)
{
    int32_t both;
    std::memcpy(&both, &gain, sizeof both);
    return hn::MulFixedPoint15(v, hn::BitCast(d, hn::Set(wide, both)));
}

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

template <int Taps>
HWY_INLINE V filtered(const FilteredSymbol& symbol, int taps, int i)
{
    V sum = times(load(symbol.first + i), symbol.taps[0]);
    for (int t = 1; t < (Taps ? Taps : taps); ++t)
        sum += times(load(symbol.first + i + t), symbol.taps[t]);
    return sum;
}

// As `fold` does in kernels_vector_search.inc.
template <int Half, int Taps>
void fold_halves(const FilteredSymbol* symbols, const ScreenFold fold, int n, Iq* out,
                 Span<const char>& upcoming)
{
    Span<const char> ahead = upcoming;
    Iq* middle = out + fold.pairs * n;
    for (int i = 0; i < n; i += width) {
        V even[Half], odd[Half], total = hn::Zero(d);
        HWY_UNROLL(8)
        for (int k = 0; k < Half; ++k) {
            const V late = filtered<Taps>(symbols[Half + k], fold.taps, i),
                    early = filtered<Taps>(symbols[Half - 1 - k], fold.taps, i);
            even[k] = late + early;
            odd[k] = late - early;
            total += even[k];
            if (k % 4 == 0)
                prefetch_some(ahead);
        }
        store(total, middle + i);
        const Gain* phasor = fold.phasors + 4 * (i / screen_lanes) * fold.pairs;
        for (int pair = 0; pair < fold.pairs; ++pair, phasor += 4) {
            const Gain* weights = fold.weights + pair * 2 * Half;
            V a = times(even[0], weights[0]), b = times(odd[0], weights[Half]);
            for (int k = 1; k < Half; ++k) {
                a += times(even[k], weights[k]);
                b += times(odd[k], weights[Half + k]);
            }
            const V common = times(a, phasor[0]) + times(b, phasor[1]),
                    turned = swap_parts(times(a, phasor[3]) - times(b, phasor[2]));
            store(common + turned, middle + (pair + 1) * n + i);
            store(common - turned, middle - (pair + 1) * n + i);
        }
    }
    upcoming = ahead;
}

template <int Taps>
void fold_with(const FilteredSymbol* symbols, const ScreenFold& fold, int n, Iq* out,
               Span<const char>& upcoming)
{
    if (fold.symbols > 1)
        return (fold.symbols == block_symbols
                    ? fold_halves<block_symbols / 2, Taps>
                    : fold_halves<block_symbols / 4, Taps>)(symbols, fold, n, out, upcoming);
    for (int i = 0; i < n; i += width)
        store(filtered<Taps>(*symbols, fold.taps, i), out + i);
}

void filter_and_fold(const FilteredSymbol* symbols, const ScreenFold& fold, int n, Iq* out,
                     Span<const char>& upcoming)
{
    (fold.taps == 3   ? fold_with<3>
     : fold.taps == 4 ? fold_with<4>
                      : fold_with<0>)(symbols, fold, n, out, upcoming);
}

// A vector that is no wider than it must be spans two cache lines less often.
template <int Most>
void gather_up_to(const Iq* in, const int* starts, int pieces, int piece_width, const Columns out)
{
    constexpr hn::CappedTag<int16_t, 2 * Most> part;
    constexpr int step = int(hn::MaxLanes(part)) / 2;
    for (int row = 0; row < out.rows; ++row) {
        Iq* to = out.data + row * out.stride;
        HWY_UNROLL(4)
        for (int piece = 0; piece < pieces; ++piece, to += piece_width) {
            const Iq* from = in + *starts++;
            for (int i = 0; i < (Most > screen_lanes ? piece_width : Most); i += step)
                hn::StoreU(hn::LoadU(part, &from[i].i), part, &to[i].i);
        }
    }
}

void gather_rows(const Iq* in, const int* starts, int pieces, int piece_width, const Columns& out)
{
    (piece_width <= 4    ? gather_up_to<4>
     : piece_width <= 8  ? gather_up_to<8>
     : piece_width <= 16 ? gather_up_to<16>
                         : gather_up_to<2 * screen_lanes>)(in, starts, pieces, piece_width, out);
}

void column_energies(const Columns& in, float* energies)
{
    for (int column = 0; column < in.columns; column += width) {
        const auto power = [&](int row) HWY_ATTR {
            return hn::ConvertTo(floats, power_of(load(in.data + row * in.stride + column)));
        };
        auto sum = hn::Zero(floats);
        int row = 0;
        for (; row + 4 <= in.rows; row += 4)
            sum += (power(row) + power(row + 1)) + (power(row + 2) + power(row + 3));
        for (; row < in.rows; ++row)
            sum += power(row);
        hn::StoreU(sum, floats, energies + column);
    }
}

void scale_columns(const Columns& columns, Gain gain, const Gain* turns)
{
    const Columns in = columns;
    for (int column = 0; column < in.columns; column += width) {
        Iq* at = in.data + column;
        HWY_UNROLL(4)
        for (int row = 0; row < in.rows; ++row, at += in.stride) {
            const V x = times(load(at), gain);
            store(turns ? times(x, turns[2 * row]) + times(swap_parts(x), turns[2 * row + 1]) : x,
                  at);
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
void hadamard_peaks_of(const Columns& in, const HadamardPlan& plan, const PeakSink& sink,
                       Span<const char>& upcoming)
{
    Span<const char> ahead = upcoming;
    V first[Size], second[Size];
    for (int column = 0; column < in.columns; column += width) {
        const Iq* from = in.data + column;
        PeakWatch<Sums> watch(sink, column, in.rows);
        hadamard<Size>(
            ahead, [&](int v) HWY_ATTR { return v ? load(from + plan.source[v]) : hn::Zero(d); },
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

void hadamard_peaks(const Columns& in, const HadamardPlan& plan, const PeakSink& sink,
                    Span<const char>& upcoming)
{
    const auto small = sink.sums ? hadamard_peaks_of<32, true> : hadamard_peaks_of<32, false>;
    const auto large = sink.sums ? hadamard_peaks_of<128, true> : hadamard_peaks_of<128, false>;
    (plan.size == 32 ? small : large)(in, plan, sink, upcoming);
}

// Each array goes on with its own start, so that a batch of lags never wraps.
template <bool Sums>
void summed_peaks_of(const Columns& in, const SumPlan& plan, const PeakSink& sink,
                     Span<const char>& upcoming)
{
    constexpr int batch = PeakSink::spare_rows;
    const int n = plan.length, padded = n + batch;
    Span<const char> ahead = upcoming;
    V arrays[(SumPlan::most_steps + 1) * (SumPlan::longest + batch)];
    const auto at = [&](const SumPlan::Term& term, int i) HWY_ATTR {
        return arrays + term.array * padded + (i + term.lag < n ? i + term.lag : i + term.lag - n);
    };
    for (int column = 0; column < in.columns; column += width) {
        V* out = arrays;
        HWY_UNROLL(4)
        for (int row = 0; row < n; ++row)
            out[row] = load(in.data + row * in.stride + column);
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

void summed_peaks(const Columns& in, const SumPlan& plan, const PeakSink& sink,
                  Span<const char>& upcoming)
{
    (sink.sums ? summed_peaks_of<true> : summed_peaks_of<false>)(in, plan, sink, upcoming);
}

} // namespace

void get_screen_kernels(ScreenKernels* set)
{
    *set = {largest_part,    energy,        quantise,       filter_and_fold, gather_rows,
            column_energies, scale_columns, hadamard_peaks, summed_peaks};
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
