#include "rx/frontend/notch_filter.h"

#include <algorithm>

namespace uwb {
namespace {

constexpr float suspicious_correlation = 0.15f;
// The spectrum of pulses in multipath peaks at about half of this.
constexpr float tone_over_mean = 40;

} // namespace

bool NotchFilter::suspects(const Sample* samples, int lag)
{
    const auto dot = kernels().dot;
    const float limit = suspicious_correlation * dot(samples, samples, quick_length).real();
    // Two tones can cancel at one lag. Damaged samples fail both comparisons, and are suspect.
    return !(std::abs(dot(samples + lag, samples, quick_length)) <= limit &&
             std::abs(dot(samples + 2 * lag - 3, samples, quick_length)) <= limit);
}

Tones NotchFilter::find(Sample* samples)
{
    Tones tones;
    const Sample* bins = d_fft.data();
    while (tones.count < int(tones.step_rad.size())) {
        const float mean = kernels().dot(samples, samples, length).real();
        std::copy_n(samples, length, d_fft.data());
        d_fft.forward();
        const int peak =
            int(std::max_element(bins, bins + length,
                                 [](Sample a, Sample b) { return std::norm(a) < std::norm(b); }) -
                bins);
        if (!(std::norm(bins[peak]) > tone_over_mean * mean))
            break;
        // Jacobsen's interpolation between the bins of an unwindowed transform.
        const std::complex<double> below = bins[(peak + length - 1) % length], at = bins[peak],
                                   above = bins[(peak + 1) % length];
        const double bin = peak + ((below - above) / (2.0 * at - below - above)).real();
        if (!std::isfinite(bin))
            break;
        const double step_rad = std::remainder(2 * M_PI * bin / length, 2 * M_PI);
        cancel(step_rad, samples, length);
        tones.step_rad[tones.count++] = step_rad;
    }
    return tones;
}

void NotchFilter::cancel(double step_rad, Sample* samples, int64_t n)
{
    const Kernels& kernel = kernels();
    const int64_t pieces = std::max<int64_t>(1, n / length);
    kernel.oscillate({1, step_rad}, d_tone.data(), int((n + pieces - 1) / pieces));
    for (int64_t piece = 0; piece < pieces; ++piece) {
        Sample* start = samples + n * piece / pieces;
        const int count = int(samples + n * (piece + 1) / pieces - start);
        const Sample level = kernel.dot(start, d_tone.data(), count) / float(count);
        kernel.add_scaled(d_tone.data(), -level, start, count);
    }
}

} // namespace uwb
