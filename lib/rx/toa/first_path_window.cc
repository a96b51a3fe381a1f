#include "rx/toa/first_path_window.h"

#include <algorithm>
#include <cmath>

namespace uwb::first_path {

namespace {

// No receiver's filter is exact, so some noise is taken to lie outside the pulse's band.
constexpr double least_white_fraction = 0.01;
// A pulse's departure from its model spreads over this many pulse durations.
constexpr double mismatch_reach = 1.5;
// In pulse durations. From this far ahead on, the reference pulse's sidelobes have less than this
// mean power. Noise alone seldom has twice its mean there.
constexpr double ringing_lead = 3, quiet_sidelobes = 2e-5, ringing_over_noise = 2;
// The spreads of overlapping paths can add in amplitude, and not only in power.
constexpr double stray_margin = 4;

// Of noise of which all but a white part has this correlation. The table's rounding would leave it
// slightly lopsided, and strong paths would leak through the inverse of such a covariance.
Lags by_lag(const PulseShape& correlation, double white)
{
    Lags values;
    for (size_t i = 0; i < values.size(); ++i)
        values[i] = (1 - white) * correlation(std::abs(double(i) - window_size) * Window::step);
    values[window_size] = 1;
    return values;
}

// Adds noise with these standard deviations.
void add_noise(Matrix& covariance, const Vector deviation, const Lags correlation)
{
    for (size_t i = 0; i < window_size; ++i)
        for (size_t k = 0; k < window_size; ++k)
            covariance[i][k] += deviation[i] * deviation[k] * correlation[window_size + k - i];
}

} // namespace

double Precision::power(const ComplexVector& vector) const
{
    return dot(vector.real, times(matrix, vector.real)) +
           dot(vector.imag, times(matrix, vector.imag));
}

Window::Window(const CirStatistics& statistics)
    : d_statistics(statistics),
      d_unit_power(statistics.power(statistics.first_peak())), d_mismatch{},
      d_noise_correlation(by_lag(statistics.noise_correlation(),
                                 std::max(statistics.white_fraction(), least_white_fraction))),
      d_is_cut(statistics.lacks_band({0.54, 0.57, 0.61}, {0.2, 0.28, 0.34}))
{
    for (size_t i = 0; i < window_size; ++i) {
        const auto value =
            statistics.between_taps(in_taps(time(i), 0).index) / std::sqrt(d_unit_power);
        d_values.real[i] = value.real();
        d_values.imag[i] = value.imag();
        d_stray[i] = statistics.stray_power(std::lround(in_taps(time(i), 0).index)) / d_unit_power;
    }
    for (double source = -1; source < 16; source += 1) {
        const double power = top_power(source, source + 0.5);
        for (int i = 0; i < int(window_size); ++i) {
            const double distance = (start + step * i - source) * (1 / mismatch_reach);
            d_mismatch[i] += power / (1 + distance * distance);
        }
    }
}

double Window::top_power(double from, double to) const
{
    double top = 0;
    for (long k = d_statistics.taps(from), last = d_statistics.taps(to); k <= last; ++k)
        top = std::max(top, d_statistics.power(d_statistics.first_peak() + k));
    return top / d_unit_power;
}

Estimate Window::in_taps(double time, double sigma) const
{
    const double scale = d_statistics.taps_per_pulse();
    return {double(d_statistics.first_peak()) + time * scale, sigma * scale};
}

bool Window::may_ring() const
{
    constexpr auto count = size_t((-ringing_lead - start) / step) + 1;
    double sum = 0;
    for (size_t i = 0; i < count; ++i)
        sum += d_values.real[i] * d_values.real[i] + d_values.imag[i] * d_values.imag[i];
    return sum / count > ringing_over_noise * floor() + quiet_sidelobes * top_power(0, 1);
}

Matrix Window::covariance(double mismatch, const LostBand* lost_band) const
{
    const double least = floor();
    Vector deviation;
    for (size_t i = 0; i < window_size; ++i)
        deviation[i] = std::sqrt(least + mismatch * d_mismatch[i] + stray_margin * d_stray[i]);
    Matrix result{};
    add_noise(result, deviation, d_noise_correlation);
    for (const LostBand* band : {lost_band, d_is_cut ? &radio_band_edge() : nullptr}) {
        if (band) {
            deviation.fill(std::sqrt(band->power * top_power(0, 16)));
            add_noise(result, deviation, by_lag(band->correlation, 0));
        }
    }
    return result;
}

Vector path_at(const PulseShape& shape, double time)
{
    Vector path;
    for (size_t i = 0; i < window_size; ++i)
        path[i] = shape(Window::time(i) - time);
    return path;
}

} // namespace uwb::first_path
