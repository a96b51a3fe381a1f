#include "rx/frontend/downconverter.h"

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

} // namespace

Downconverter::Downconverter(const PhyMode& mode, double sample_rate_hz,
                             const DetectorSettings& settings)
    : d_energy(settings.energy), d_symbol_size(mode.symbol_chips() * mode.samples_per_chip()),
      d_step(sample_rate_hz / mode.default_sample_rate_hz()),
      d_samples_per_rad(sample_rate_hz / mode.frequency_hz() / (2 * M_PI)),
      d_mixer(mode, sample_rate_hz, settings.tuned_frequency_hz),
      d_resampler(sample_rate_hz, mode.default_sample_rate_hz(), pulse_band_edge / mode.pulse_s()),
      d_quick_resampler(sample_rate_hz, mode.default_sample_rate_hz(),
                        pulse_band_edge / mode.pulse_s(), Precision::quick),
      d_pulse(matched_filter_taps(mode, energy_filter_span))
{
    d_pulse_offsets.resize(d_pulse.size());
    std::iota(d_pulse_offsets.begin(), d_pulse_offsets.end(), 0);
}

int64_t Downconverter::end_of(Position first, double n) const
{
    return first.whole + int64_t(n * d_step + spare_samples * std::max(1.0, d_step)) +
           d_resampler.reach();
}

Tones Downconverter::find_tones(const SampleView& view, int64_t first)
{
    const int lag = int(std::ceil(tone_lag * d_step));
    const Sample* input = d_resampler.borrow(view, first, NotchFilter::quick_length + 2 * lag);
    if (!NotchFilter::suspects(input, lag))
        return {};
    d_scratch.resize(std::max<size_t>(d_scratch.size(), NotchFilter::length));
    resample(view, {{first, 0}, d_step, 0, 0, Precision::exact}, d_scratch.data(),
             NotchFilter::length);
    Tones tones = d_notch_filter.find(d_scratch.data());
    for (double& step_rad : tones.step_rad)
        step_rad /= d_step;
    return tones;
}

// With no `wanted` runs, every sample is.
void Downconverter::resample(const SampleView& view, const Grid& grid, Sample* out, int64_t n,
                             Span<const Run> wanted, int skipped)
{
    Resampler& resampler = grid.precision == Precision::exact ? d_resampler : d_quick_resampler;
    const int reach = resampler.reach() + 1;
    const SampleView centred =
        d_mixer.centre(view, grid.first.whole - reach, int64_t(double(n) * grid.step) + 2 * reach);
    if (wanted.empty())
        resampler.read(centred, grid.first, grid.step, grid.undoing(), out, n);
    else
        resampler.read(centred, grid.first, grid.step, grid.undoing(), out, n, wanted, skipped);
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
    const int half = int(d_pulse.size() / 2);
    d_scratch.resize(std::max<size_t>(d_scratch.size(), n + 2 * half));
    read_coherent(view, grid.skip(-half), tones, d_scratch.data(), n + 2 * half);
    kernels().combine(d_scratch.data(), d_pulse_offsets.data(), d_pulse.data(), int(d_pulse.size()),
                      out, int(n));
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
    const int n = symbols * d_symbol_size;
    read(view, grid, tones, out, n);
    if (d_energy) {
        const Sample mean = std::reduce(out, out + n) / float(n);
        std::transform(out, out + n, out, [mean](Sample x) { return x - mean; });
    }
}

const Sample* Downconverter::in_place(const SampleView& view, const Grid& grid, const Tones& tones,
                                      int64_t n)
{
    if (d_energy || tones.count || d_mixer.is_needed() || grid.step != 1 || grid.step_rad != 0)
        return nullptr;
    return d_resampler.borrow(view, grid.first.whole, n);
}

} // namespace uwb
