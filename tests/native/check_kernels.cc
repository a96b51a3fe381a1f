// Compares every vector kernel, for every instruction set that this processor runs, with its plain
// version. Prints one line each: the set, the kernel, and the largest error relative to the RMS.
#include "dsp/resampler.h"
#include "dsp/simd/noise_pool.h"

#include <algorithm>
#include <cstdio>
#include <functional>
#include <random>

using namespace uwb;

namespace {

constexpr int odd_length = 1013;
const std::vector<Run> wanted = {{0, 320}, {384, 400}, {400, 448}, {640, odd_length}};
std::mt19937 generator(1);

Samples random_samples(size_t n)
{
    std::normal_distribution<float> normal;
    Samples samples(n);
    for (Sample& sample : samples)
        sample = {normal(generator), normal(generator)};
    return samples;
}

const float* floats(const Samples& samples)
{
    return reinterpret_cast<const float*>(samples.data());
}

double relative_error(const Samples& actual, const Samples& expected)
{
    double worst = 0, power = 0;
    for (size_t i = 0; i < expected.size(); ++i) {
        const double error = std::abs(actual[i] - expected[i]);
        worst = std::isnan(error) ? INFINITY : std::max(worst, error);
        power += std::norm(expected[i]);
    }
    return worst / std::sqrt(power / double(expected.size()));
}

// `run` fills the start of its output. The rest must stay as it was.
void compare(const char* name, size_t size, const std::function<void(const Kernels&, Sample*)>& run)
{
    const Samples before = random_samples(size + 64);
    Samples expected = before;
    run(plain_kernels(), &expected[1]);
    for (const auto& [set_name, set] : vector_kernel_sets()) {
        Samples actual = before;
        run(set, &actual[1]);
        std::printf("%s %s %g\n", set_name.c_str(), name, relative_error(actual, expected));
    }
}

void compare_resampling(const Samples& in, int taps)
{
    constexpr int phase_bits = 10;
    Floats rows, doubled;
    for (int phase = 0; phase <= 1 << phase_bits; ++phase) {
        for (int t = 0; t < taps; ++t) {
            const double x = t - (taps / 2 - 1) - double(phase) / (1 << phase_bits);
            rows.push_back(float(std::exp(-x * x / 4)));
            doubled.insert(doubled.end(), 2, rows.back());
        }
    }
    const Polyphase bank{rows.data(), doubled.data(), taps, phase_bits};
    const auto with_step = [&](const char* name, double step) {
        compare(name, odd_length, [&](const Kernels& set, Sample* out) {
            set.resample(&in[1], bank, 1.9, step, out, odd_length, wanted);
        });
    };
    with_step("resample_shared_phases", 1 + 40e-6);
    with_step("resample_shared_phases", 1000 / 998.4);
    for (const double step : {0.4923, 1.0, 2.0032})
        with_step("resample", step);
}

void compare_rotation(Samples in)
{
    const Rotation rotation{{0.6f, 0.8f}, -0.03};
    const auto* shorts = reinterpret_cast<const int16_t*>(in.data()) + 1;
    compare("to_floats", odd_length,
            [&](const Kernels& set, Sample* out) { set.to_floats(shorts, out, odd_length); });
    compare("rotate_shorts", odd_length, [&](const Kernels& set, Sample* out) {
        set.rotate_shorts(shorts, rotation, out, odd_length, wanted);
    });
    in[100] = {NAN, NAN};
    in[200] = {INFINITY, -INFINITY};
    for (const bool add : {false, true}) {
        compare("rotate", odd_length, [&](const Kernels& set, Sample* out) {
            set.rotate(&in[1], rotation, add, out, odd_length, wanted);
        });
    }
}

// Against filters of 1024 phases, on a signal that fills half the band.
void compare_bands(const Samples& white, double rate_hz)
{
    Samples in(white.size() - 3);
    for (size_t i = 0; i < in.size(); ++i)
        in[i] = white[i] + 3.0f * (white[i + 1] + white[i + 2]) + white[i + 3];
    const Resampler resampler(rate_hz, 998.4e6, 375e6, Precision::exact);
    const Polyphase& bank = resampler.bank();
    const double step = rate_hz / 998.4e6;
    compare("resample_bands", odd_length, [&](const Kernels& set, Sample* out) {
        set.resample(&in[1], bank, 1.9, step * (1 + 40e-6), out, odd_length, wanted);
    });
    // A single matrix, at a phase that it has.
    compare("resample", band_outputs, [&](const Kernels& set, Sample* out) {
        const Run all{0, band_outputs};
        set.resample(&in[1], bank, 2 - 1.0 / (1 << bank.bands.phase_bits), step, out, all.end,
                     {&all, 1});
    });
}

void compare_search(const Samples& in)
{
    const Samples constants = random_samples(1024);
    compare("fold", 7 * 1016, [&](const Kernels& set, Sample* out) {
        set.fold(&in[1], 1016, {3, floats(constants), constants.data(), {1, 3}}, out);
    });
    for (const int size : {32, 128}) {
        HadamardPlan plan{size, 24, {}, {}, {}, -0.0625f};
        for (int* order : {plan.source, plan.middle, plan.destination}) {
            for (int v = 1; v < size; ++v)
                order[v] = order == plan.middle ? v : (v - 1) * plan.width;
            std::shuffle(order + 1, order + size, generator);
        }
        compare(
            "correlate_hadamard", (size - 1) * plan.width,
            [&](const Kernels& set, Sample* out) { set.correlate_hadamard(&in[1], plan, out); });
    }
    for (const int n : {5, 48, odd_length}) {
        compare("summarise", 1, [&](const Kernels& set, Sample* out) {
            const auto summary = set.summarise(floats(in) + 1, n);
            *out = {summary.largest, summary.sum};
        });
    }
    compare("pulse_power", odd_length, [&](const Kernels& set, Sample* out) {
        const auto summary =
            set.pulse_power(&in[1], 0.5f, reinterpret_cast<float*>(out + 1), odd_length);
        out[0] = {summary.largest, summary.sum / odd_length};
    });
}

} // namespace

int main()
{
    const Samples in = random_samples(20000), other = random_samples(odd_length);
    const int offsets[] = {0, 9, 40, 41, 333, 1000, 7};
    compare("dot", 1, [&](const Kernels& set, Sample* out) {
        *out = set.dot(&in[1], other.data(), odd_length);
    });
    compare("three_dots", 2, [&](const Kernels& set, Sample* out) {
        const ThreeDots dots = set.three_dots(&in[1], other.data(), &in[3001], 1000);
        out[0] = dots.with_y;
        out[1] = {dots.with_z, dots.energy / 100};
    });
    compare("add_scaled", odd_length, [&](const Kernels& set, Sample* out) {
        set.add_scaled(&in[1], {0.3f, -2}, out, odd_length);
    });
    compare("oscillate", odd_length, [&](const Kernels& set, Sample* out) {
        set.oscillate({{0.3f, -2}, 2.5}, out, odd_length);
    });
    compare("combine", odd_length, [&](const Kernels& set, Sample* out) {
        set.combine(&in[1], offsets, floats(other), 7, out, odd_length);
    });
    compare("rake", 2, [&](const Kernels& set, Sample* out) {
        out[1] = set.rake(&in[1], floats(other), 8, 2, offsets, other.data(), 5);
        *out = set.rake(&in[1], floats(other), 67, 2, offsets, other.data(), 7);
    });
    compare("noise", 11 * noise_tile_samples, [&](const Kernels& set, Sample* out) {
        set.noise(0xfedcba9876543210, 0x1200001, 3, out, 11);
    });
    compare("find_sound", 200, [&](const Kernels& set, Sample* out) {
        // Every third chunk has one part that is not zero, each time in another place.
        Samples sparse(200 * chunk_samples + 1);
        for (int k = 0; k < 200; k += 3)
            sparse[1 + k * chunk_samples + k / 6 % chunk_samples] = k % 2 ? Sample(0, -1) : 1;
        bool is_sounding[200];
        set.find_sound(&sparse[1], 200, is_sounding);
        std::copy_n(is_sounding, 200, out);
    });
    for (const int taps : {8, 12, 20})
        compare_resampling(in, taps);
    for (const double rate_hz : {491.52e6, 737.28e6, 1250e6, 4000e6})
        compare_bands(in, rate_hz);
    compare_rotation(in);
    compare_search(in);
}
