// Each length-127 code is the cross-correlation of two m-sequences. With a primitive element a of
// GF(128), a decimation q and a shift s,
//
//     code[k] = +-1/16 * (the sum over all x of (-1)^(Tr(x^q) + Tr(a^(k+s) x))).
//
// Correlating with it is therefore a Walsh-Hadamard transform, the permutation x -> x^q, and a
// second transform: 14 additions for each output instead of 64. The length-31 codes have only
// 16 pulses, and are summed directly.
#include "dsp/code_correlator.h"

#include "dsp/shared_cache.h"

#include <algorithm>
#include <bitset>
#include <stdexcept>

namespace uwb {
namespace {

constexpr int period = hadamard_size - 1;
constexpr int peak_sum = 16;

using Sequence = std::array<int, period>;

// The m-sequence of x^7 + x + 1, decimated. All decimations together give every m-sequence.
Sequence m_sequence(int decimation)
{
    Sequence base{1}, bits;
    for (int n = 7; n < period; ++n)
        base[n] = base[n - 7] ^ base[n - 6];
    for (int n = 0; n < period; ++n)
        bits[n] = base[n * decimation % period];
    return bits;
}

// Indices that turn a sequence into rows of a Hadamard matrix:
// bits[i + j] is the parity of (state[i] & mask[j]).
struct Labels {
    Sequence state{}, mask{};

    explicit Labels(const Sequence& bits)
    {
        for (int i = 0; i < period; ++i)
            for (int b = 0; b < 7; ++b)
                state[i] |= bits[(i + b) % period] << b;
        for (int i = 0; i < period; ++i)
            if (std::bitset<8>(state[i]).count() == 1)
                for (int j = 0; j < period; ++j)
                    mask[j] |= bits[(i + j) % period] ? state[i] : 0;
    }
};

int cross_correlation(const Sequence& first, const Sequence& second, int lag)
{
    int sum = 1; // the field's zero
    for (int j = 0; j < period; ++j)
        sum += first[(j + lag) % period] == second[j] ? 1 : -1;
    return sum;
}

HadamardPlan make_plan(const Sequence& first, const Sequence& second, int shift, int sign)
{
    // out[m] = sum over j of second[j + m] * (sum over i of in[i] * first[i + j + shift]).
    const Labels in(first), out(second);
    HadamardPlan plan{};
    for (int i = 0; i < period; ++i) {
        plan.source[in.state[(i + shift) % period]] = uint8_t(i);
        plan.middle[out.state[i]] = uint8_t(in.mask[i]);
        plan.destination[out.mask[i]] = uint8_t(i);
    }
    plan.scale = float(sign) / peak_sum;
    return plan;
}

} // namespace

struct CodeCorrelator::Transform {
    HadamardPlan plan;

    explicit Transform(int code)
    {
        const Chips& elements = preamble_code(code);
        // Doubling a decimation only shifts the sequence, so the odd ones below 64 cover all.
        for (int p = 1; p < 64; p += 2) {
            const Sequence first = m_sequence(p);
            for (int q = 1; q < 64; q += 2)
                if (factors_into(elements, first, m_sequence(q)))
                    return;
        }
        throw std::logic_error("a preamble code is not the product of two m-sequences");
    }

    bool factors_into(const Chips& elements, const Sequence& first, const Sequence& second)
    {
        Sequence sums;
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
                    plan = make_plan(first, second, shift, sign);
                    return true;
                }
            }
        }
        return false;
    }
};

CodeCorrelator::CodeCorrelator(const PhyMode& mode, bool energy)
    : d_size(mode.symbol_chips() * mode.samples_per_chip()),
      d_spacing(mode.code_spacing_chips() * mode.samples_per_chip()), d_reversed(d_size)
{
    const Chips& code = mode.code_sequence();
    if (code.size() == period && !energy) {
        d_transform = shared_cached<Transform>(mode.code());
        return;
    }
    d_twice.resize(2 * d_size);
    for (size_t k = 0; k < code.size(); ++k) {
        if (code[k] || energy) {
            d_offsets.push_back(int(k) * d_spacing);
            d_weights.push_back(energy ? 2 * std::abs(code[k]) - 1 : code[k]);
        }
    }
}

void CodeCorrelator::correlate(const Sample* symbol, Sample* out, Span<const char> upcoming)
{
    if (d_transform)
        return kernels().correlate_hadamard(symbol, d_spacing, d_transform->plan, out, upcoming);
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
