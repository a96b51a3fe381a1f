#include "rx/frontend/band_excisor.h"

#include <algorithm>
#include <numeric>

namespace uwb {
namespace {

constexpr float suspicious_correlation = 0.33f;
constexpr int frames_per_spectrum = 8;
// The floor is this quantile of the signal's band, so that Wi-Fi's widest channel leaves it alone.
constexpr double floor_quantile = 0.2;
// Noise reaches about 3 floors, and another sender's burst about 15. A band is there if it reaches
// the first figure, and is then cut wherever it passes the second.
constexpr float band_over_floor = 30, cut_over_floor = 3.5f;
// Data may be denser than SYNC, and a stretch may hold more than its share of bursts.
constexpr float most_over_signal = 4;
// Noise passes this multiple of its mean power in one sample of 400.
constexpr float click_over_mean = 6;

void limit_clicks(Sample* samples, int n, float pulse_power)
{
    const float limit =
        click_over_mean * kernels().dot(samples, samples, n).real() / float(n) + pulse_power;
    for (Sample& sample : Span<Sample>(samples, n))
        if (const float power = std::norm(sample); power > limit)
            sample *= std::sqrt(limit / power);
}

} // namespace

float Cut::gain_at(double turns) const
{
    const double bin = (turns - std::floor(turns)) * double(gains.size());
    const auto below = size_t(bin);
    const auto part = float(bin - double(below));
    return (1 - part) * gains[below % gains.size()] + part * gains[(below + 1) % gains.size()];
}

BandExcisor::BandExcisor(const PhyMode& mode)
    : d_pulse_lag(int(std::lround(mode.pulse_s() * mode.default_sample_rate_hz()))),
      d_samples_per_pulse(float(mode.symbol_chips() * mode.samples_per_chip()) /
                          float(mode.pulses_per_symbol())),
      d_gains(bins)
{
    for (int i = 0; i < bins; ++i) {
        // Hann windows half a length apart add up to 1.
        d_window.push_back(float(std::pow(std::sin(M_PI * (i + 0.5) / bins), 2)));
        // A raised cosine with a roll-off of 0.5, over the frequency times the pulse's duration.
        const double u =
            std::min(i, bins - i) * mode.default_sample_rate_hz() / bins * mode.pulse_s();
        d_pulse_spectrum.push_back(
            float(std::pow(std::cos(M_PI * std::clamp(u - 0.25, 0.0, 0.5)), 2)));
    }
}

bool BandExcisor::suspects(const Sample* samples, int n, int lag)
{
    const auto dot = kernels().dot;
    return std::abs(dot(samples + lag, samples, n)) >
           suspicious_correlation * dot(samples, samples, n).real();
}

// False if those frames hold no band to cut.
bool BandExcisor::find_gains(int64_t first_frame, int64_t end_frame, float signal_power)
{
    float power[bins] = {}, smoothed[bins], in_band[bins];
    for (int64_t frame = first_frame; frame < end_frame; ++frame)
        for (int i = 0; i < bins; ++i)
            power[i] += std::norm(d_spectra[frame * bins + i]);
    constexpr float window_energy = 0.375f * bins;
    const float mean_power =
        std::reduce(power, power + bins) / (window_energy * bins * float(end_frame - first_frame));
    if (!(mean_power > most_over_signal * signal_power && std::isfinite(mean_power)))
        return false;

    int count = 0;
    for (int i = 0; i < bins; ++i) {
        smoothed[i] = power[(i + bins - 1) % bins] + power[i] + power[(i + 1) % bins];
        if (d_pulse_spectrum[i] >= 0.5f)
            in_band[count++] = smoothed[i];
    }
    float* floor = in_band + int(floor_quantile * count);
    std::nth_element(in_band, floor, in_band + count);
    if (!(*std::max_element(smoothed, smoothed + bins) > band_over_floor * *floor && *floor > 0))
        return false;
    for (int i = 0; i < bins; ++i) {
        const float ratio = std::min(1.0f, cut_over_floor * *floor / smoothed[i]);
        d_gains[i] = ratio * ratio;
    }
    return true;
}

void BandExcisor::remove_from(int64_t frame, Sample* samples)
{
    for (int i = 0; i < bins; ++i)
        d_fft.data()[i] = d_spectra[frame * bins + i] * (1 - d_gains[i]);
    d_fft.inverse();
    kernels().add_scaled(d_fft.data(), -1.0f / bins, samples + frame * hop, bins);
}

std::optional<Cut> BandExcisor::cut(Sample* samples, int64_t n, float signal_power)
{
    if (!suspects(samples + hop, int(n), d_pulse_lag) &&
        !suspects(samples + hop, int(n), 2 * d_pulse_lag)) // two bands can cancel at one lag
        return std::nullopt;
    const int64_t frames = frames_in(n);
    d_spectra.resize(std::max(d_spectra.size(), size_t(frames * bins)));
    for (int64_t frame = 0; frame < frames; ++frame) {
        std::transform(d_window.begin(), d_window.end(), samples + frame * hop, d_fft.data(),
                       std::multiplies());
        d_fft.forward();
        std::copy_n(d_fft.data(), bins, &d_spectra[frame * bins]);
    }

    Cut cut{std::vector<float>(bins, 1), 1};
    std::vector<Run> cleaned;
    const int64_t spectra = std::max<int64_t>(1, frames / frames_per_spectrum);
    for (int64_t k = 0; k < spectra; ++k) {
        const int64_t first = frames * k / spectra, end = frames * (k + 1) / spectra;
        // With a frame more on each side, a band that starts at the border is cut from its start.
        if (!find_gains(std::max<int64_t>(first - 1, 0), std::min(end + 1, frames), signal_power))
            continue;
        for (int64_t frame = first; frame < end; ++frame)
            remove_from(frame, samples);
        for (int i = 0; i < bins; ++i)
            cut.gains[i] -= (1 - d_gains[i]) * float(end - first) / float(frames);
        cleaned.push_back({int(std::max<int64_t>(first * hop + hop / 2, hop)),
                           int(std::min(end * hop + hop / 2, hop + n))});
    }
    if (cleaned.empty())
        return std::nullopt;
    for (const Run& run : cleaned)
        limit_clicks(samples + run.first, run.end - run.first, signal_power * d_samples_per_pulse);
    cut.kept_share =
        std::inner_product(cut.gains.begin(), cut.gains.end(), d_pulse_spectrum.begin(), 0.0f) /
        std::reduce(d_pulse_spectrum.begin(), d_pulse_spectrum.end());
    return cut;
}

} // namespace uwb
