#include "dsp/resampler.h"

#include "dsp/runs.h"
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
    double kept_share; // of the signal's band
    // An undersampled signal leaves no band free, so the filter takes the edge of what there is.
    double least_transition;
};
// In the order of `Precision`. A pulse has a thousandth of its energy in the last tenth of its
// band, and radios pass about four fifths of their rate.
constexpr Design designs[] = {{4.5, 2.95, 1, 0.125},   // 50 dB
                              {4.5, 2.95, 0.9, 0.19},  // 50 dB
                              {2.8, 1.95, 0.9, 0.25}}; // 35 dB
// Long enough to hide a call's set-up, and short enough for its inputs to stay in the cache.
constexpr int piece_samples = 1024;
// More phases would not fit the fastest cache. These add about 0.5 ps to an arrival's error.
constexpr int band_phase_bits = 4;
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

void read_floats(const SampleView& view, int64_t first, int64_t n, Sample* out)
{
    const int64_t from = std::clamp(view.begin - first, int64_t(0), n);
    const int64_t to = std::clamp(view.end - first, from, n);
    std::fill(out, out + from, 0);
    if (from < to)
        convert(view, first + from, to - from, out + from);
    std::fill(out + to, out + n, 0);
}

// The parts of the runs that lie within `piece`, counted from its start.
void runs_within(Span<const Run> runs, Run piece, std::vector<Run>& parts)
{
    parts.clear();
    const auto is_before = [&](const Run& run) { return run.end <= piece.first; };
    for (const Run* run = std::partition_point(runs.begin(), runs.end(), is_before);
         run != runs.end() && run->first < piece.end; ++run) {
        // In place, since reading a run whose halves were just written stalls the core.
        Run& part = parts.emplace_back();
        part.first = std::max(run->first, piece.first) - piece.first;
        part.end = std::min(run->end, piece.end) - piece.first;
    }
}

Rotation advanced(Rotation rotation, double samples)
{
    if (samples != 0)
        rotation.start *= Sample(std::polar(1.0, samples * rotation.step_rad));
    return rotation;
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
    read_floats(view, first, n, scratch.data());
    return scratch.data();
}

void read_rotated(const SampleView& view, int64_t first, Rotation rotation, Sample* out, int n,
                  Span<const Run> wanted)
{
    if (n > longest_resampling) {
        std::vector<Run> parts;
        for (int done = 0; done < n; done += longest_resampling) {
            const int end = std::min(n, done + longest_resampling);
            runs_within(wanted, {done, end}, parts);
            read_rotated(view, first + done, advanced(rotation, done), out + done, end - done,
                         parts);
        }
        return;
    }
    const bool is_inside = first >= view.begin && first + n <= view.end;
    const int64_t skip = first - view.begin;
    if (is_inside && view.format == SampleFormat::sc16)
        return kernels().rotate_shorts(static_cast<const int16_t*>(view.data) + 2 * skip, rotation,
                                       out, n, wanted);
    const bool is_in_place = is_inside && view.format == SampleFormat::cf32;
    if (!is_in_place)
        read_floats(view, first, n, out);
    kernels().rotate(is_in_place ? static_cast<const Sample*>(view.data) + skip : out, rotation,
                     false, out, n, wanted);
}

double kaiser(double x, double beta)
{
    return std::abs(x) < 1 ? bessel_i0(beta * std::sqrt(1 - x * x)) / bessel_i0(beta) : 0;
}

// Windowed sincs whose passband is `bandwidth` times the input's.
struct Resampler::Table {
    Floats rows, doubled_rows, matrices;
    Bands bands;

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
        const auto rows_to = [&](int output) {
            return (taps + int(double(phases - 1) / phases + output * step) + 1) / 2;
        };
        const int count = rows_to(band_outputs - 1);
        matrices.resize(size_t(phases) * count * 2 * band_outputs);
        for (int phase = 0; phase < phases; ++phase) {
            for (int output = 0; output < band_outputs; ++output) {
                const double at = double(phase) / phases + output * step;
                const float* filter = &rows[std::lround((at - int(at)) * (1 << phase_bits)) * taps];
                for (int input = int(at); input < int(at) + taps; ++input)
                    matrices[(phase * count + input / 2) * 2 * band_outputs + output / 2 * 4 +
                             input % 2 * 2 + output % 2] = filter[input - int(at)];
            }
        }
        const int skew = std::min(int(half * step) / 2, count - rows_to(half - 1));
        bands = {matrices.data(), count, skew, band_phase_bits, step};
    }
};

Resampler::Resampler(double input_rate_hz, double output_rate_hz, double band_edge_hz,
                     Precision precision)
{
    const Design design = designs[int(precision)];
    const double lower_hz = std::min(input_rate_hz, output_rate_hz);
    const double transition_hz = std::max(lower_hz - 2 * design.kept_share * band_edge_hz,
                                          design.least_transition * lower_hz);
    const int taps =
        4 * int(std::ceil(design.taps_times_transition * input_rate_hz / transition_hz / 4));
    const double step = input_rate_hz / output_rate_hz;
    d_table = shared_cached<Table>(taps, lower_hz / input_rate_hz, design.beta, step);
    d_bank = {d_table->rows.data(), d_table->doubled_rows.data(), taps, phase_bits, d_table->bands};
}

void Resampler::place(double delay, Sample gain, Sample* taps) const
{
    const int whole = int(delay), count = d_bank.taps;
    const float* row = d_bank.rows + int((delay - whole) * (1 << phase_bits) + 0.5) * count;
    Sample* first = taps + whole - (count / 2 - 1);
    for (int t = 0; t < count; ++t)
        first[t] += gain * row[t];
}

// From one sample before the first output's, since shared phases can reach back by a hundredth.
int64_t Resampler::inputs_for(int outputs, double step) const
{
    return int64_t((d_bank.bands.matrices ? outputs + chunk_samples : outputs) * step) +
           d_bank.taps + resample_slack + 2;
}

void Resampler::read(const SampleView& view, Position first, double step, Rotation rotation,
                     Sample* out, int64_t n, Span<const Run> wanted, int skipped)
{
    // The first output's inputs begin on a cache line, and shared phases can reach back from there.
    const int lead = d_bank.taps / 2 - 1 + row_samples, overhang = d_bank.taps + row_samples + 2;
    for (int done = 0; done < n; done += piece_samples) {
        const int count = int(std::min<int64_t>(piece_samples, n - done));
        runs_within(wanted, {skipped + done, skipped + done + count}, d_runs);
        if (d_runs.empty())
            continue;
        const int needed = int(count * step) + overhang;
        d_input_runs.clear();
        for (const Run& run : d_runs) {
            const int end = (run.end + chunk_samples - 1) & -chunk_samples;
            add_run(d_input_runs, {int((run.first & -chunk_samples) * step),
                                   std::min(needed, int(end * step) + overhang)});
        }
        // What else it holds must be finite, since a band multiplies that by zero.
        d_rotated.resize(std::max<size_t>(d_rotated.size(), inputs_for(count, step) + row_samples));
        const Position at = first + done * step;
        Rotation of_input = advanced(rotation, done - (lead + at.fraction) / step);
        of_input.step_rad /= step;
        read_rotated(view, at.whole - lead, of_input, d_rotated.data(), needed, d_input_runs);
        kernels().resample(d_rotated.data(), d_bank, row_samples + at.fraction, step, out + done,
                           count, d_runs);
    }
}

void Resampler::add(const SampleView& view, Position first, double step, Rotation rotation,
                    Sample* out, int64_t n, Span<const Run> wanted)
{
    const Sample leap = advanced({1, rotation.step_rad}, longest_resampling).start;
    d_filtered.resize(longest_resampling);
    for (int done = 0; done < n; done += longest_resampling, rotation.start *= leap) {
        const int count = int(std::min<int64_t>(longest_resampling, n - done));
        runs_within(wanted, {done, done + count}, d_runs);
        if (d_runs.empty())
            continue;
        const Position at = first + done * step;
        const Sample* in = borrow(view, at.whole - d_bank.taps / 2, inputs_for(count, step));
        kernels().resample(in, d_bank, 1 + at.fraction, step, d_filtered.data(), count, d_runs);
        kernels().rotate(d_filtered.data(), rotation, true, out + done, count, d_runs);
    }
}

} // namespace uwb
