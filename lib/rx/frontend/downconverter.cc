#include "rx/frontend/downconverter.h"

#include "dsp/simd/screen_kernels.h"
#include "phy/pulse.h"
#include "rx/cir/matched_filter.h"

#include <algorithm>
#include <numeric>

namespace uwb {
namespace {

constexpr double tone_lag = 11;          // working samples
constexpr double energy_filter_span = 3; // pulse durations each way
// Beyond what is read: the tone search, the energy filter, and the sender's clock error.
constexpr double spare_samples = NotchFilter::length + 64;
// Beside the frame's own power, and over the latest harmless one, the input's is worth a look.
constexpr float alarm_over_signal = 3, alarm_over_harmless = 1.5f;

} // namespace

Downconverter::Downconverter(const PhyMode& mode, double sample_rate_hz,
                             const DetectorSettings& settings)
    : d_energy(settings.energy), d_symbol_size(mode.symbol_chips() * mode.samples_per_chip()),
      d_step(sample_rate_hz / mode.default_sample_rate_hz()),
      d_samples_per_rad(sample_rate_hz / mode.frequency_hz() / (2 * M_PI)),
      d_pulse_lag(int(std::lround(mode.pulse_s() * sample_rate_hz))),
      d_mixer(mode, sample_rate_hz, settings.tuned_frequency_hz),
      d_resampler(sample_rate_hz, mode.default_sample_rate_hz(), pulse_band_edge / mode.pulse_s(),
                  Precision::exact),
      d_quick_resampler(sample_rate_hz, mode.default_sample_rate_hz(),
                        pulse_band_edge / mode.pulse_s(), Precision::quick),
      d_excisor(mode), d_pulse(matched_filter_taps(mode, energy_filter_span))
{
    d_pulse_offsets.resize(d_pulse.size());
    std::iota(d_pulse_offsets.begin(), d_pulse_offsets.end(), 0);
}

int64_t Downconverter::end_of(Position first, double n) const
{
    return first.whole + int64_t(n * d_step + spare_samples * std::max(1.0, d_step)) +
           d_resampler.reach();
}

Grid Downconverter::grid_for(Position first, double rate_rad) const
{
    return {first, d_step - rate_rad * d_samples_per_rad / d_symbol_size, 0,
            rate_rad / d_symbol_size};
}

Tones Downconverter::find_tones(const SampleView& view, int64_t first, bool expects_tones)
{
    const int lag = int(std::ceil(tone_lag * d_step));
    const Sample* input =
        d_resampler.borrow(view, first,
                           expects_tones ? NotchFilter::quick_length + 2 * lag
                                         : BandExcisor::quick_length + d_pulse_lag);
    const bool suspects_tones = expects_tones && NotchFilter::suspects(input, lag);
    if (!suspects_tones && !BandExcisor::suspects(input, BandExcisor::quick_length, d_pulse_lag))
        return {};
    Sample* samples = scratch(NotchFilter::length);
    resample(view, {{first, 0}, d_step, 0, 0, Precision::exact}, samples, NotchFilter::length);
    const Tones found = suspects_tones ? d_notch_filter.find(samples) : Tones();
    const auto band = d_excisor.cut(samples, NotchFilter::length - BandExcisor::bins, 0);
    Tones tones;
    tones.has_band = band.has_value();
    // A band has peaks too. A true tone leaves no band behind when it is cancelled.
    for (const double step_rad : Span<const double>(found.step_rad.data(), found.count))
        if (!band || band->gain_at(step_rad / (2 * M_PI)) > 0.5f)
            tones.step_rad[tones.count++] = step_rad / d_step;
    return tones;
}

Sample* Downconverter::scratch(int64_t n)
{
    d_scratch.resize(std::max(d_scratch.size(), size_t(n)));
    return d_scratch.data();
}

// With no `wanted` runs, every sample is.
void Downconverter::resample(const SampleView& view, const Grid& grid, Sample* out, int64_t n,
                             Span<const Run> wanted, int skipped)
{
    Resampler& resampler = grid.precision == Precision::exact ? d_resampler : d_quick_resampler;
    const int reach = resampler.reach() + 1;
    const SampleView centred =
        d_mixer.centre(view, grid.first.whole - reach, int64_t(double(n) * grid.step) + 2 * reach);
    const Run all{skipped, skipped + int(n)};
    resampler.read(centred, grid.first, grid.step, grid.undoing(), out, n,
                   wanted.empty() ? Span<const Run>(&all, 1) : wanted, skipped);
}

void Downconverter::read_coherent(const SampleView& view, const Grid& grid, const Tones& tones,
                                  Sample* out, int64_t n)
{
    resample(view, grid, out, n);
    for (int i = 0; i < tones.count; ++i)
        d_notch_filter.cancel(tones.step_rad[i] * grid.step - grid.step_rad, out, n);
}

void Downconverter::read(const SampleView& view, const Grid& grid, const Tones& tones, Sample* out,
                         int64_t n)
{
    if (!d_energy)
        return read_coherent(view, grid, tones, out, n);
    const int margin = energy_margin();
    Sample* samples = scratch(n + 2 * margin);
    read_coherent(view, grid.skip(-margin), tones, samples, n + 2 * margin);
    detect_energy(samples, out, n);
}

// `in` has the energy margin on both sides.
void Downconverter::detect_energy(const Sample* in, Sample* out, int64_t n) const
{
    kernels().combine(in, d_pulse_offsets.data(), d_pulse.data(), int(d_pulse.size()), out, int(n));
    std::transform(out, out + n, out, [](Sample x) { return std::norm(x); });
}

void Downconverter::read(const SampleView& view, const Grid& grid, const Tones& tones, Sample* out,
                         int64_t n, Span<const Run> wanted, int skipped)
{
    // A tone is measured over all the samples, and energy is filtered once more.
    if (d_energy || tones.count)
        return read(view, grid, tones, out, n);
    resample(view, grid, out, n, wanted, skipped);
}

void Downconverter::read_symbols(const SampleView& view, const Grid& grid, const Tones& tones,
                                 Sample* out, int symbols)
{
    if (PowerWatch blind; tones.has_band && cut_symbols(view, grid, tones, out, symbols, blind))
        return;
    read(view, grid, tones, out, symbols * d_symbol_size);
    remove_mean_energy(out, symbols * d_symbol_size);
}

void Downconverter::remove_mean_energy(Sample* samples, int n) const
{
    if (!d_energy)
        return;
    const Sample mean = std::reduce(samples, samples + n) / float(n);
    std::transform(samples, samples + n, samples, [mean](Sample x) { return x - mean; });
}

float Downconverter::input_power(const SampleView& view, const Grid& grid, int64_t n)
{
    const int count = int(std::ceil(double(n) * grid.step));
    const int64_t first = grid.first.whole;
    if (view.format == SampleFormat::sc16 && first >= view.begin && first + count <= view.end) {
        const Iq* input = static_cast<const Iq*>(view.data) + (first - view.begin);
        return screen_kernels().energy(input, count) / (32768.0f * 32768.0f * float(count));
    }
    const Sample* input = d_resampler.borrow(view, first, count);
    return kernels().dot(input, input, count).real() / float(count);
}

std::optional<Cut> Downconverter::cut(const SampleView& view, const Grid& grid, const Tones& tones,
                                      Sample* out, int64_t n, PowerWatch& watch)
{
    const float power = input_power(view, grid, n);
    if (!(power > alarm_over_signal * watch.signal &&
          power > alarm_over_harmless * watch.harmless && std::isfinite(power))) {
        if (power < watch.harmless)
            watch.harmless = std::max(power, watch.harmless / 2);
        return std::nullopt;
    }
    const int margin = energy_margin();
    const int64_t padded = BandExcisor::padded(n + 2 * margin);
    Sample* samples = scratch(padded);
    read_coherent(view, grid.skip(-margin - BandExcisor::hop), tones, samples, padded);
    auto cut = d_excisor.cut(samples, n + 2 * margin, watch.signal);
    if (!cut)
        watch.harmless = power;
    else if (d_energy)
        detect_energy(samples + BandExcisor::hop, out, n);
    else
        std::copy_n(samples + BandExcisor::hop, n, out);
    return cut;
}

std::optional<Cut> Downconverter::cut_symbols(const SampleView& view, const Grid& grid,
                                              const Tones& tones, Sample* out, int symbols,
                                              PowerWatch& watch)
{
    auto result = cut(view, grid, tones, out, symbols * d_symbol_size, watch);
    if (result)
        remove_mean_energy(out, symbols * d_symbol_size);
    return result;
}

const Sample* Downconverter::in_place(const SampleView& view, const Grid& grid, const Tones& tones,
                                      int64_t n)
{
    if (!only_resamples(tones) || grid.step != 1 || grid.step_rad != 0)
        return nullptr;
    return d_resampler.borrow(view, grid.first.whole, n);
}

} // namespace uwb
