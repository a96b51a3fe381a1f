// Part of kernels_vector.cc: the three steps of the preamble search.

// Symbols mirrored about the block's middle share their weights, and so do guesses of opposite
// sign. That leaves a quarter of the multiplications.
void fold(const Sample* in, int n, const FoldPlan& plan, Sample* out)
{
    constexpr int half = block_symbols / 2;
    Sample* middle = out + plan.pairs * n;
    for (int i = 0; i < n; i += width) {
        V even[half], odd[half], total = hn::Zero(d);
        for (int k = 0; k < half; ++k) {
            const V late = load(in + (half + k) * n + i), early = load(in + (half - 1 - k) * n + i);
            even[k] = late + early;
            odd[k] = late - early;
            total += even[k];
        }
        store(total, middle + i);
        for (int pair = plan.wanted.first; pair < plan.wanted.end; ++pair) {
            const float* weights = plan.weights + pair * block_symbols;
            V a = even[0] * hn::Set(d, weights[0]), b = odd[0] * hn::Set(d, weights[half]);
            for (int k = 1; k < half; ++k) {
                a = hn::MulAdd(even[k], hn::Set(d, weights[k]), a);
                b = hn::MulAdd(odd[k], hn::Set(d, weights[half + k]), b);
            }
            // (a - jb)(c + js) and (a + jb)(c - js) are (ac + bs) +- j(as - bc).
            const Sample phasor = plan.row_phasors[i / row_samples * plan.pairs + pair];
            const V c = hn::Set(d, phasor.real()), s = hn::Set(d, phasor.imag());
            const V common = hn::MulAdd(a, c, b * s),
                    turned = swap_parts(hn::NegMulAdd(b, c, a * s));
            store(hn::MulAdd(turned, alternate(-1, 1), common), middle + (pair + 1) * n + i);
            store(hn::MulAdd(turned, alternate(1, -1), common), middle - (pair + 1) * n + i);
        }
    }
}

template <int Size>
void correlate_of_size(const Sample* in, const HadamardPlan& plan, Sample* out)
{
    Span<const char> nothing;
    V first[Size], second[Size];
    const V scale = hn::Set(d, plan.scale);
    for (const Sample* end = in + plan.width; in < end; in += width, out += width) {
        hadamard<Size>(
            nothing, [&](int v) HWY_ATTR { return v ? load(in + plan.source[v]) : hn::Zero(d); },
            first, [&](int v, V value) HWY_ATTR { first[v] = value; });
        hadamard<Size>(
            nothing, [&](int v) HWY_ATTR { return first[plan.middle[v]]; }, second,
            [&](int v, V value) HWY_ATTR {
                if (v)
                    store(value * scale, out + plan.destination[v]);
            });
    }
}

void correlate_hadamard(const Sample* in, const HadamardPlan& plan, Sample* out)
{
    (plan.size == 32 ? correlate_of_size<32> : correlate_of_size<128>)(in, plan, out);
}

// Of power(i), a vector at a time, and of the `rest` after the last whole vector.
template <typename Power>
HWY_INLINE PowerSummary summarise_with(int n, const Power& power, PowerSummary rest)
{
    V largest[2] = {hn::Zero(d), hn::Zero(d)}, sum[2] = {hn::Zero(d), hn::Zero(d)};
    const auto take = [&](int way, V value) HWY_ATTR {
        largest[way] = hn::Max(largest[way], value);
        sum[way] += value;
    };
    int i = 0;
    for (; i + 2 * lanes <= n; i += 2 * lanes) {
        take(0, power(i));
        take(1, power(i + lanes));
    }
    if (i + lanes <= n)
        take(0, power(i));
    return {HWY_MAX(rest.largest, hn::GetLane(hn::MaxOfLanes(d, hn::Max(largest[0], largest[1])))),
            rest.sum + hn::GetLane(hn::SumOfLanes(d, sum[0] + sum[1]))};
}

PowerSummary summarise(const float* power, int n)
{
    const int whole = n & -lanes;
    return summarise_with(
        n, [power](int i) HWY_ATTR { return hn::LoadU(d, power + i); },
        plain_kernels().summarise(power + whole, n - whole));
}

PowerSummary pulse_power(const Sample* in, float side, float* out, int n)
{
    const int whole = n & -lanes;
    const PowerSummary rest = plain_kernels().pulse_power(in + whole, side, out + whole, n - whole);
    const auto squares = [in, weight = hn::Set(d, side)](int i) HWY_ATTR {
        const V filtered = hn::MulAdd(load(in + i - 1) + load(in + i + 1), weight, load(in + i));
        return filtered * filtered;
    };
    const auto power = [&](int i) HWY_ATTR {
        const V low = squares(i), high = squares(i + width);
        const V sum = hn::ConcatEven(d, high, low) + hn::ConcatOdd(d, high, low);
        hn::StoreU(sum, d, out + i);
        return sum;
    };
    return summarise_with(n, power, rest);
}
