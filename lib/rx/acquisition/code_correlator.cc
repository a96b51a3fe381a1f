// Each preamble code but HPRF's is the cross-correlation of two m-sequences. With a primitive
// element a of GF(128), a decimation q and a shift s, one of length 127 is
//
//     code[k] = +-1/16 * (the sum over all x of (-1)^(Tr(x^q) + Tr(a^(k+s) x))),
//
// and one of length 31 is an eighth of the same sum over GF(32). Correlating with it is therefore a
// Walsh-Hadamard transform, the permutation x -> x^q, and a second transform: 14 additions for each
// output instead of 64, or 10 instead of 16.
#include "rx/acquisition/code_correlator.h"

#include "dsp/shared_cache.h"

#include <algorithm>
#include <bitset>
#include <stdexcept>

namespace uwb {
namespace {

using Sequence = std::vector<int>;

int degree_of(int period) { return period == 127 ? 7 : 5; }

// The m-sequence of x^7 + x + 1, or of x^5 + x^2 + 1, decimated. All decimations together give
// every m-sequence.
Sequence m_sequence(int period, int decimation)
{
    const int degree = degree_of(period), term = degree == 7 ? 1 : 2;
    Sequence base(period), bits(period);
    base[0] = 1;
    for (int n = degree; n < period; ++n)
        base[n] = base[n - degree] ^ base[n - degree + term];
    for (int n = 0; n < period; ++n)
        bits[n] = base[n * decimation % period];
    return bits;
}

// Indices that turn a sequence into rows of a Hadamard matrix:
// bits[i + j] is the parity of (state[i] & mask[j]).
struct Labels {
    Sequence state, mask;

    explicit Labels(const Sequence& bits) : state(bits.size()), mask(bits.size())
    {
        const int period = int(bits.size());
        for (int i = 0; i < period; ++i)
            for (int b = 0; b < degree_of(period); ++b)
                state[i] |= bits[(i + b) % period] << b;
        for (int i = 0; i < period; ++i)
            if (std::bitset<8>(state[i]).count() == 1)
                for (int j = 0; j < period; ++j)
                    mask[j] |= bits[(i + j) % period] ? state[i] : 0;
    }
};

int cross_correlation(const Sequence& first, const Sequence& second, size_t lag)
{
    int sum = 1; // the field's zero
    for (size_t j = 0, i = lag; j < first.size(); ++j, i = i + 1 < first.size() ? i + 1 : 0)
        sum += first[i] == second[j] ? 1 : -1;
    return sum;
}

HadamardPlan make_plan(const Sequence& first, const Sequence& second, int shift, float scale,
                       int width)
{
    // out[m] = sum over j of second[j + m] * (sum over i of in[i] * first[i + j + shift]).
    const int period = int(first.size());
    const Labels in(first), out(second);
    HadamardPlan plan{period + 1, width, {}, {}, {}, scale};
    for (int i = 0; i < period; ++i) {
        plan.source[in.state[(i + shift) % period]] = i * width;
        plan.middle[out.state[i]] = in.mask[i];
        plan.destination[out.mask[i]] = i * width;
    }
    return plan;
}

} // namespace

struct CodeCorrelator::Transform {
    HadamardPlan plan;

    Transform(int code, int spacing)
    {
        const Chips& elements = preamble_code(code);
        const int period = int(elements.size());
        // Doubling a decimation only shifts the sequence, so the odd ones up to half cover all.
        for (int p = 1; p <= period / 2; p += 2) {
            const Sequence first = m_sequence(period, p);
            for (int q = 1; q <= period / 2; q += 2)
                if (factors_into(elements, first, m_sequence(period, q), spacing))
                    return;
        }
        throw std::logic_error("a preamble code is not the product of two m-sequences");
    }

    bool factors_into(const Chips& elements, const Sequence& first, const Sequence& second,
                      int spacing)
    {
        const int period = int(elements.size()), peak_sum = period == 127 ? 16 : 8;
        Sequence sums(period);
        for (int lag = 0; lag < period; ++lag) {
            sums[lag] = cross_correlation(first, second, lag);
            if (sums[lag] != 0 && std::abs(sums[lag]) != peak_sum)
                return false;
        }
        for (int shift = 0; shift < period; ++shift) {
            for (const int sign : {1, -1}) {
                int k = 0;
                while (k < period && sums[(k + shift) % period] == sign * peak_sum * elements[k])
                    ++k;
                if (k == period) {
                    plan = make_plan(first, second, shift, float(sign) / float(peak_sum), spacing);
                    return true;
                }
            }
        }
        return false;
    }
};

CodeCorrelator::CodeCorrelator(const PhyMode& mode, bool energy)
    : d_size(mode.symbol_chips() * mode.samples_per_chip()), d_reversed(d_size)
{
    const int spacing = mode.code_spacing_chips() * mode.samples_per_chip();
    if (!energy && !mode.is_hprf()) {
        d_transform = shared_cached<Transform>(mode.code(), spacing);
        return;
    }
    d_twice.resize(2 * d_size);
    const Chips& code = mode.code_sequence();
    for (int k = 0; k < int(code.size()); ++k) {
        if (!energy && !code[k])
            continue;
        d_offsets.push_back(k * spacing);
        d_weights.push_back(!energy ? code[k] : code[k] ? 1 : -1);
    }
}

const HadamardPlan* CodeCorrelator::hadamard_plan() const
{
    return d_transform ? &d_transform->plan : nullptr;
}

void CodeCorrelator::correlate(const Sample* symbol, Sample* out)
{
    if (d_transform)
        return kernels().correlate_hadamard(symbol, d_transform->plan, out);
    std::copy_n(symbol, d_size, d_twice.data());
    std::copy_n(symbol, d_size, d_twice.data() + d_size);
    kernels().combine(d_twice.data(), d_offsets.data(), d_weights.data(), int(d_weights.size()),
                      out, d_size);
}

void CodeCorrelator::spread(const Sample* taps, Sample* symbol)
{
    // Convolution is correlation in reversed time.
    std::reverse_copy(taps, taps + d_size, d_reversed.data());
    correlate(d_reversed.data(), symbol);
    std::reverse(symbol, symbol + d_size);
}

} // namespace uwb
