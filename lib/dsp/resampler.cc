#include "dsp/resampler.h"

#include "dsp/shared_cache.h"
#include "phy/require.h"

#include <volk/volk.h>

#include <algorithm>

namespace uwb {
namespace {

// Rounding to 1024 phases moves a sample by 0.5 ps at most, at 1 GS/s.
constexpr int phase_bits = 10;
// Kaiser's design: the window's beta, and the taps times the transition's share of the rate.
struct Design {
    double beta;
    double taps_times_transition;
};
constexpr Design exact_design{4.5, 2.95}; // 50 dB
constexpr Design quick_design{2.8, 1.95}; // 35 dB
// An undersampled signal leaves no band free, so the filter takes the edge of what there is.
constexpr double least_transition = 0.125;
// Nearer to a step of 1, outputs share a filter phase. Beyond the largest, a band is mostly zeros.
constexpr double least_banded_slip = 2.5e-3, largest_banded_step = 4.1;

double bessel_i0(double x)
{
    double sum = 1;
    for (double term = 1, k = 1; term > 1e-9; ++k) {
        term *= x * x / (4 * k * k);
        sum += term;
    }
    return sum;
}

void convert(const SampleView& view, int64_t first, int64_t n, Sample* out)
{
    const auto skip = 2 * (first - view.begin);
    auto* to = reinterpret_cast<float*>(out);
    switch (view.format) {
    case SampleFormat::cf32:
        std::copy_n(static_cast<const float*>(view.data) + skip, 2 * n, to);
        break;
    case SampleFormat::sc16:
        kernels().to_floats(static_cast<const int16_t*>(view.data) + skip, out, int(n));
        break;
    case SampleFormat::sc8:
        volk_8i_s32f_convert_32f(to, static_cast<const int8_t*>(view.data) + skip, 128, 2 * n);
        break;
    }
}

} // namespace

SampleFormat sample_format(const std::string& name)
{
    require(name == "cf32" || name == "sc16" || name == "sc8", "sample format '", name,
            "' does not exist: use cf32, sc16 or sc8");
    return name == "cf32"   ? SampleFormat::cf32
           : name == "sc16" ? SampleFormat::sc16
                            : SampleFormat::sc8;
}

size_t sample_bytes(SampleFormat format)
{
    return format == SampleFormat::cf32 ? 8 : format == SampleFormat::sc16 ? 4 : 2;
}

const Sample* borrow(const SampleView& view, int64_t first, int64_t n, Samples& scratch)
{
    if (view.format == SampleFormat::cf32 && first >= view.begin && first + n <= view.end)
        return static_cast<const Sample*>(view.data) + (first - view.begin);
    if (int64_t(scratch.size()) < n)
        scratch.resize(n);
    Sample* out = scratch.data();
    const int64_t from = std::clamp(view.begin - first, int64_t(0), n);
    const int64_t to = std::clamp(view.end - first, from, n);
    std::fill(out, out + from, 0);
    if (from < to)
        convert(view, first + from, to - from, out + from);
    std::fill(out + to, out + n, 0);
    return out;
}

double kaiser(double x, double beta)
{
    return std::abs(x) < 1 ? bessel_i0(beta * std::sqrt(1 - x * x)) / bessel_i0(beta) : 0;
}

// Windowed sincs whose passband is `bandwidth` times the input's.
struct Resampler::Table {
    Floats rows, doubled_rows, matrices;
    int span = 0;

    Table(int taps, double bandwidth, double beta, double step)
    {
        constexpr int phases = 1 << phase_bits;
        for (int phase = 0; phase <= phases; ++phase) {
            for (int tap = 0; tap < taps; ++tap) {
                const double x = tap - (taps / 2 - 1) - double(phase) / phases;
                const double sinc =
                    x == 0 ? bandwidth : std::sin(M_PI * bandwidth * x) / (M_PI * x);
                // Not exactly zero, these would be subnormal products, which are slow.
                rows.push_back(std::abs(sinc) < 1e-12 ? 0
                                                      : float(sinc * kaiser(2 * x / taps, beta)));
                doubled_rows.insert(doubled_rows.end(), 2, rows.back());
            }
        }
        if (std::abs(step - 1) > least_banded_slip && step <= largest_banded_step)
            make_bands(taps, step);
    }

    void make_bands(int taps, double step)
    {
        constexpr int phases = 1 << band_phase_bits, half = band_outputs / 2;
        span = (taps + int(double(phases - 1) / phases + (band_outputs - 1) * step) + 1) & -2;
        matrices.resize(size_t(phases) * span * band_outputs);
        for (int phase = 0; phase < phases; ++phase) {
            for (int output = 0; output < band_outputs; ++output) {
                const double at = double(phase) / phases + output * step;
                const float* row = &rows[std::lround((at - int(at)) * (1 << phase_bits)) * taps];
                const int lane = output % half * 2 + output / half;
                for (int t = 0; t < taps; ++t)
                    matrices[(phase * span + int(at) + t) * band_outputs + lane] = row[t];
            }
        }
    }
};

Resampler::Resampler(double input_rate_hz, double output_rate_hz, double band_edge_hz,
                     Precision precision)
{
    const Design design = precision == Precision::exact ? exact_design : quick_design;
    const double lower_hz = std::min(input_rate_hz, output_rate_hz);
    const double transition_hz = std::max(lower_hz - 2 * band_edge_hz, least_transition * lower_hz);
    const int taps =
        4 * int(std::ceil(design.taps_times_transition * input_rate_hz / transition_hz / 4));
    const double step = input_rate_hz / output_rate_hz;
    d_table = shared_cached<Table>(taps, lower_hz / input_rate_hz, design.beta, step);
    d_bank = {d_table->rows.data(), d_table->doubled_rows.data(), taps, phase_bits};
    if (d_table->span)
        d_bank.bands = {d_table->matrices.data(), d_table->span, step};
}

void Resampler::place(double delay, Sample gain, Sample* taps) const
{
    const int whole = int(delay), count = d_bank.taps;
    const float* row = d_bank.rows + int((delay - whole) * (1 << phase_bits) + 0.5) * count;
    Sample* first = taps + whole - (count / 2 - 1);
    for (int t = 0; t < count; ++t)
        first[t] += gain * row[t];
}

void Resampler::read(const SampleView& view, Position first, double step, Rotation rotation,
                     Sample* out, int64_t n)
{
    const Run all{0, int(n)};
    read(view, first, step, rotation, out, n, {&all, 1}, 0);
}

void Resampler::read(const SampleView& view, Position first, double step, Rotation rotation,
                     Sample* out, int64_t n, Span<const Run> wanted, int skipped, bool add)
{
    const Sample leap = n > longest_resampling
                            ? Sample(std::polar(1.0, longest_resampling * rotation.step_rad))
                            : 1;
    const Run* next = std::partition_point(
        wanted.begin(), wanted.end(), [skipped](const Run& run) { return run.end <= skipped; });
    for (int done = 0; done < n; done += longest_resampling, rotation.start *= leap) {
        const int count = int(std::min<int64_t>(longest_resampling, n - done)),
                  begin = skipped + done;
        d_runs.clear();
        for (; next != wanted.end() && next->first < begin + count; ++next) {
            d_runs.push_back(
                {std::max(next->first - begin, 0), std::min(next->end - begin, count)});
            if (next->end > begin + count)
                break;
        }
        if (d_runs.empty())
            continue;
        const Position at = first + done * step;
        const int outputs = d_bank.bands.matrices ? count + chunk_samples : count;
        const int64_t span = int64_t(outputs * step) + d_bank.taps + resample_slack + 2;
        // One sample early, since the kernel's shared phases can reach back by a hundredth.
        const Sample* in = borrow(view, at.whole - d_bank.taps / 2, span);
        kernels().resample(in, d_bank, 1 + at.fraction, step, rotation, add, out + done, count,
                           d_runs);
    }
}

} // namespace uwb
