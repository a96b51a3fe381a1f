#include "rx/toa/pulse_equaliser.h"

#include "phy/pulse.h"

#include <algorithm>
#include <cmath>

namespace uwb::first_path {
namespace {

constexpr double padding_pulses = 32;

} // namespace

PulseEqualiser::PulseEqualiser(std::shared_ptr<const LearntPulse> pulse)
    : d_pulse(std::move(pulse)), d_noise_correlation([this](double f) {
          // The least density keeps the table defined for a pulse with nothing in the band.
          return noise_density(f) + 1e-9 * reference_spectrum(f);
      })
{
    constexpr double step = 1.0 / 256;
    for (double f = step / 2; f < pulse_band_edge; f += step)
        d_noise_gain += 2 * step * noise_density(f);
}

double PulseEqualiser::noise_density(double f) const
{
    return reference_spectrum(f) * (std::norm(gain(f)) + std::norm(gain(-f))) / 2;
}

Span<const std::complex<float>> PulseEqualiser::filter(Span<const std::complex<float>> taps,
                                                       double taps_per_pulse, bool is_circular)
{
    const size_t size = taps.size() + (is_circular ? 0 : size_t(padding_pulses * taps_per_pulse));
    if (d_gains.size() != size || d_taps_per_pulse != taps_per_pulse) {
        d_fft = std::make_unique<Fft>(size);
        d_taps_per_pulse = taps_per_pulse;
        d_gains.resize(size);
        for (size_t k = 0; k < size; ++k) {
            const double cycles = double(k) / double(size);
            d_gains[k] = gain((cycles - std::round(cycles)) * taps_per_pulse) / double(size);
        }
    }
    std::complex<float>* data = d_fft->data();
    std::fill(std::copy(taps.begin(), taps.end(), data), data + size, 0);
    d_fft->forward();
    std::transform(data, data + size, d_gains.begin(), data, std::multiplies<>());
    d_fft->inverse();
    return {data, taps.size()};
}

} // namespace uwb::first_path
