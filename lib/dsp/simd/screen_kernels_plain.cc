#include "dsp/simd/screen_kernels.h"

#include <algorithm>
#include <bitset>
#include <cmath>

namespace uwb {
namespace {

using Column = std::vector<Iq>;

Iq operator+(Iq a, Iq b) { return {int16_t(a.i + b.i), int16_t(a.q + b.q)}; }
Iq operator-(Iq a, Iq b) { return {int16_t(a.i - b.i), int16_t(a.q - b.q)}; }
Iq operator*(Iq a, Gain b)
{
    return {int16_t((a.i * b.i + 0x4000) >> 15), int16_t((a.q * b.q + 0x4000) >> 15)};
}

float power_of(Iq x) { return float(x.i * x.i) + float(x.q * x.q); }

int largest_part(const Iq* in, int n)
{
    int largest = 0;
    for (const Iq x : Span<const Iq>(in, n))
        largest = std::max({largest, std::abs(x.i), std::abs(x.q)});
    return largest;
}

float energy(const Iq* in, int n)
{
    float sum = 0;
    for (const Iq x : Span<const Iq>(in, n))
        sum += power_of(x);
    return sum;
}

float quantise(const Sample* in, Iq* out, int n)
{
    float largest = 0;
    for (const float part : Span<const float>(reinterpret_cast<const float*>(in), 2 * size_t(n)))
        largest = std::abs(part) < largest_sample ? std::max(largest, std::abs(part)) : INFINITY;
    const float gain = quantised_peak / largest;
    if (!std::isnormal(gain))
        return gain == 0 ? INFINITY : 0;
    for (int k = 0; k < n; ++k)
        out[k] = {int16_t(std::lrint(in[k].real() * gain)),
                  int16_t(std::lrint(in[k].imag() * gain))};
    return largest;
}

void filter_and_fold(const FilteredSymbol* symbols, const ScreenFold& fold, int n, Iq* out,
                     Span<const char>&)
{
    const int half = fold.symbols / 2;
    Iq* middle = out + fold.pairs * n;
    for (int i = 0; i < n; ++i) {
        Iq filtered[block_symbols] = {};
        middle[i] = {};
        for (int k = 0; k < fold.symbols; ++k) {
            int in_phase = 0, quadrature = 0;
            for (int t = 0; t < fold.taps; ++t) {
                const Iq product = symbols[k].first[i + t] * symbols[k].taps[t];
                in_phase += product.i;
                quadrature += product.q;
            }
            filtered[k] = {int16_t(in_phase), int16_t(quadrature)};
            middle[i] = middle[i] + filtered[k];
        }
        for (int pair = 0; pair < fold.pairs; ++pair) {
            const Gain* weights = fold.weights + pair * fold.symbols;
            const Gain* phasor = fold.phasors + 4 * (i / fold_samples * fold.pairs + pair);
            Iq a{}, b{};
            const auto even = [&](int k) { return filtered[half + k] + filtered[half - 1 - k]; };
            const auto odd = [&](int k) { return filtered[half + k] - filtered[half - 1 - k]; };
            for (int k = 0; k < (fold.has_twins ? twin_terms : half); ++k) {
                const int twin = 2 * twin_terms - 1 - k;
                const bool has_twin = fold.has_twins && twin < half;
                const Iq e = has_twin ? even(twin) : Iq{}, o = has_twin ? odd(twin) : Iq{};
                a = a + (pair % 2 ? even(k) + e : even(k) - e) * weights[k];
                b = b + (pair % 2 ? odd(k) - o : odd(k) + o) * weights[half + k];
            }
            const Iq common = a * phasor[0] + b * phasor[1], across = a * phasor[3] - b * phasor[2];
            middle[(pair + 1) * n + i] = common + Iq{across.q, across.i};
            middle[-(pair + 1) * n + i] = common - Iq{across.q, across.i};
        }
    }
}

void gather_panel(const Iq* in, const Pieces& pieces, Panel out, float* energies)
{
    for (int column = 0; column < screen_lanes; ++column) {
        energies[column] = 0;
        for (int row = 0; row < out.rows; ++row) {
            const int start = pieces.starts[row * pieces.count + pieces.piece_of(column)];
            energies[column] += power_of(out.row(row)[column] = in[start + column]);
        }
    }
}

void pick_columns(Panel first, Span<const int> columns, Panel out)
{
    for (int row = 0; row < out.rows; ++row)
        for (size_t k = 0; k < columns.size(); ++k)
            out.row(row)[k] =
                first.later(columns[k] / screen_lanes).row(row)[columns[k] % screen_lanes];
}

void turn_rows(Panel panel, const Gain* turns)
{
    for (int row = 0; row < panel.rows; ++row)
        for (Iq& x : Span<Iq>(panel.row(row), screen_lanes))
            x = x * turns[2 * row] + Iq{x.q, x.i} * turns[2 * row + 1];
}

void leave_peak(Span<const Iq> lags, int column, const PeakSink& sink)
{
    sink.peaks[column] = 0;
    for (size_t lag = 0; lag < lags.size(); ++lag) {
        float power = sink.weight * power_of(lags[lag]);
        if (sink.sums)
            power = sink.sums[column * lags.size() + lag] += power;
        sink.peaks[column] = std::max(sink.peaks[column], power);
    }
}

Column transformed(const Column& in)
{
    Column out(in.size());
    for (size_t i = 0; i < in.size(); ++i)
        for (size_t j = 0; j < in.size(); ++j)
            out[i] = std::bitset<8>(i & j).count() % 2 ? out[i] - in[j] : out[i] + in[j];
    return out;
}

void hadamard_peaks(Panel in, const HadamardPlan& plan, const PeakSink& sink, Span<const char>&)
{
    for (int column = 0; column < screen_lanes; ++column) {
        Column values(plan.size);
        for (int v = 1; v < plan.size; ++v)
            values[v] = in.data[plan.source[v] + column] * sink.gain;
        const Column first = transformed(values);
        for (int v = 0; v < plan.size; ++v)
            values[v] = first[plan.middle[v]];
        leave_peak({transformed(values).data() + 1, size_t(plan.size - 1)}, column, sink);
    }
}

void summed_peaks(Panel in, const SumPlan& plan, const PeakSink& sink, Span<const char>&)
{
    for (int column = 0; column < screen_lanes; ++column) {
        std::vector<Column> arrays(1, Column(plan.length));
        const auto add = [&](const SumPlan::Term& term, Column& sum) {
            for (int i = 0; i < plan.length; ++i) {
                const Iq x = arrays[term.array][(i + term.lag) % plan.length];
                sum[i] = term.sign > 0 ? sum[i] + x : sum[i] - x;
            }
        };
        for (int row = 0; row < plan.length; ++row)
            arrays[0][row] = in.row(row)[column] * sink.gain;
        for (const SumPlan::Step& step : plan.steps) {
            arrays.push_back(Column(arrays[step.array]));
            add(step.other, arrays.back());
        }
        Column lags(plan.length);
        for (const SumPlan::Term& term : plan.terms)
            add(term, lags);
        leave_peak(lags, column, sink);
    }
}

} // namespace

const ScreenKernels& plain_screen_kernels()
{
    static constexpr ScreenKernels set{largest_part,    energy,         quantise,
                                       filter_and_fold, gather_panel,   pick_columns,
                                       turn_rows,       hadamard_peaks, summed_peaks};
    return set;
}

} // namespace uwb
