#include "dsp/simd/kernels.h"

#include "dsp/simd/noise_pool.h"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <cstring>

namespace uwb {
namespace {

Sample phasor_at(Rotation rotation, int i)
{
    return rotation.start * Sample(std::polar(1.0, i * rotation.step_rad));
}

float or_zero(float x) { return std::abs(x) < largest_sample ? x : 0; }

void resample(const Sample* in, const Polyphase& bank, double position, double step, Sample* out,
              int, Span<const Run> wanted)
{
    const int phases = 1 << bank.phase_bits;
    for (const Run& run : wanted) {
        for (int i = run.first; i < run.end; ++i) {
            const double at = position + i * step;
            const float* row = bank.rows + std::lround((at - std::floor(at)) * phases) * bank.taps;
            Sample sum = 0;
            for (int t = 0; t < bank.taps; ++t)
                sum += row[t] * in[int(at) + t];
            out[i] = sum;
        }
    }
}

void rotate(const Sample* in, Rotation rotation, bool add, Sample* out, int, Span<const Run> wanted)
{
    for (const Run& run : wanted)
        for (int i = run.first; i < run.end; ++i)
            out[i] = (add ? out[i] : 0) +
                     Sample(or_zero(in[i].real()), or_zero(in[i].imag())) * phasor_at(rotation, i);
}

void rotate_shorts(const int16_t* in, Rotation rotation, Sample* out, int, Span<const Run> wanted)
{
    for (const Run& run : wanted)
        for (int i = run.first; i < run.end; ++i)
            out[i] = Sample(in[2 * i], in[2 * i + 1]) / 32768.0f * phasor_at(rotation, i);
}

void to_floats(const int16_t* in, Sample* out, int n)
{
    for (int i = 0; i < n; ++i)
        out[i] = Sample(in[2 * i], in[2 * i + 1]) / 32768.0f;
}

void find_sound(const Sample* in, int chunks, bool* is_sounding)
{
    static const Sample silence[chunk_samples] = {};
    for (int k = 0; k < chunks; ++k)
        is_sounding[k] = std::memcmp(in + k * chunk_samples, silence, sizeof silence) != 0;
}

Sample dot(const Sample* x, const Sample* y, int n)
{
    Sample sum = 0;
    for (int i = 0; i < n; ++i)
        sum += x[i] * std::conj(y[i]);
    return sum;
}

ThreeDots three_dots(const Sample* x, const Sample* y, const Sample* z, int n)
{
    return {dot(x, y, n), dot(x, z, n).real(), dot(x, x, n).real()};
}

void add_scaled(const Sample* x, Sample gain, Sample* sum, int n)
{
    for (int i = 0; i < n; ++i)
        sum[i] += gain * x[i];
}

void oscillate(Rotation rotation, Sample* out, int n)
{
    for (int i = 0; i < n; ++i)
        out[i] = phasor_at(rotation, i);
}

void fold(const Sample* in, int n, const FoldPlan& plan, Sample* out)
{
    constexpr int half = block_symbols / 2;
    for (int guess = -plan.pairs; guess <= plan.pairs; ++guess) {
        const int pair = std::abs(guess) - 1;
        if (guess && (pair < plan.wanted.first || pair >= plan.wanted.end))
            continue;
        for (int i = 0; i < n; ++i) {
            Sample sum = 0;
            for (int k = 0; k < half; ++k) {
                Sample late = 1, row = 1;
                if (guess) {
                    const float* weights = plan.weights + pair * block_symbols;
                    late = {weights[k], -weights[half + k]};
                    row = plan.row_phasors[i / row_samples * plan.pairs + pair];
                }
                if (guess < 0) {
                    late = std::conj(late);
                    row = std::conj(row);
                }
                sum += row * (late * in[(half + k) * n + i] +
                              std::conj(late) * in[(half - 1 - k) * n + i]);
            }
            out[(plan.pairs + guess) * n + i] = sum;
        }
    }
}

std::vector<Sample> hadamard(const std::vector<Sample>& in)
{
    std::vector<Sample> out(in.size());
    for (size_t u = 0; u < in.size(); ++u)
        for (size_t v = 0; v < in.size(); ++v)
            out[u] += std::bitset<8>(u & v).count() % 2 ? -in[v] : in[v];
    return out;
}

void correlate_hadamard(const Sample* in, const HadamardPlan& plan, Sample* out)
{
    std::vector<Sample> values(plan.size);
    for (int column = 0; column < plan.width; ++column) {
        for (int v = 0; v < plan.size; ++v)
            values[v] = v ? in[plan.source[v] + column] : 0;
        const auto first = hadamard(values);
        for (int v = 0; v < plan.size; ++v)
            values[v] = first[plan.middle[v]];
        const auto second = hadamard(values);
        for (int v = 1; v < plan.size; ++v)
            out[plan.destination[v] + column] = plan.scale * second[v];
    }
}

void combine(const Sample* in, const int* offsets, const float* weights, int count, Sample* out,
             int n)
{
    for (int i = 0; i < n; ++i) {
        out[i] = 0;
        for (int k = 0; k < count; ++k)
            out[i] += weights[k] * in[offsets[k] + i];
    }
}

Sample rake(const Sample* in, const float* signs, int count, int stride, const int* offsets,
            const Sample* taps, int rows)
{
    Sample sum = 0;
    for (int row = 0; row < rows; ++row)
        for (int k = 0; k < count; ++k)
            sum += signs[k] *
                   dot(in + k * stride + offsets[row], taps + row * row_samples, row_samples);
    return sum;
}

PowerSummary summarise(const float* power, int n)
{
    PowerSummary summary{0, 0};
    for (int i = 0; i < n; ++i)
        summary = {std::max(summary.largest, power[i]), summary.sum + power[i]};
    return summary;
}

PowerSummary pulse_power(const Sample* in, float side, float* out, int n)
{
    for (int i = 0; i < n; ++i)
        out[i] = std::norm(in[i] + side * (in[i - 1] + in[i + 1]));
    return summarise(out, n);
}

void noise(uint64_t key, uint32_t first_tile, float rms, Sample* out, int tiles)
{
    const float* pool = noise_pool();
    auto* to = reinterpret_cast<float*>(out);
    for (uint32_t tile = first_tile; tile < first_tile + tiles; ++tile) {
        // One round alone leaves a 1% correlation between hashes at some lags.
        const auto hash = [key, tile](int i) {
            return mix(mix(tile * noise_tile_hashes + i + uint32_t(key)) ^ uint32_t(key >> 32));
        };
        for (int row = 0; row < noise_tile_rows; ++row) {
            const auto [one, other] = places_of(hash(row / 2));
            for (int part = 0; part < row_parts; ++part) {
                const bool is_negative = hash(noise_tile_rows / 2 + part) << row >> 31;
                *to++ = (pool[one + part] + (row % 2 ? -1 : 1) * pool[other + part]) *
                        (is_negative ? -rms : rms);
            }
        }
    }
}

} // namespace

const Kernels& plain_kernels()
{
    static const Kernels set{resample,   rotate,      rotate_shorts,      to_floats,
                             find_sound, dot,         three_dots,         add_scaled,
                             oscillate,  fold,        correlate_hadamard, combine,
                             rake,       pulse_power, summarise,          noise};
    return set;
}

} // namespace uwb
