#include "rx/toa/any_pulse.h"

#include "rx/toa/first_path_fit.h"

#include <algorithm>
#include <cmath>

namespace uwb::first_path {
namespace {

// In pulse durations. Estimates that lie closer agree, and further apart they prove no more.
constexpr double least_gap = 0.2, telling_gap = 0.6;
// Ringing casts its phantoms further ahead of the first peak than this.
constexpr double ringing_lead = 0.8;
constexpr double deviation_reach = 8;
// The sum of a unit path's powers over the points of a window.
constexpr double power_of_a_path = 1.75;

double mean_spectrum(double f, const ToaProfile& profile)
{
    return root_raised_cosine(f) /
           (1 + std::pow(f / profile.any_pulse_corner, profile.any_pulse_slope));
}

} // namespace

AnyPulse::Key AnyPulse::key_of(const ToaProfile& profile)
{
    return {profile.any_pulse_corner, profile.any_pulse_slope, profile.deviation_power,
            profile.deviation_rise,   profile.deviation_decay, profile.deviation_corner};
}

AnyPulse::AnyPulse(const ToaProfile& profile)
    : d_key(key_of(profile)), d_shape([&](double f) { return mean_spectrum(f, profile); }),
      d_cut_shape([&](double f) { return mean_spectrum(f, profile) * radio_filter(f); }),
      d_model{d_shape, d_shape, nullptr, 0}, d_cut_model{d_cut_shape, d_cut_shape, nullptr, 0}
{
    // All pulses agree at the middle of the band, where a real path shows as well as anywhere.
    const PulseShape element([&](double f) {
        return root_raised_cosine(f) * f * f / (f * f + std::pow(profile.deviation_corner, 2));
    });
    for (double time = -deviation_reach; time <= deviation_reach; time += Window::step) {
        const double power =
            profile.deviation_power *
            std::exp(time < 0 ? time / profile.deviation_rise : -time / profile.deviation_decay);
        std::array<double, lags> values;
        for (size_t i = 0; i < lags; ++i)
            values[i] = element((double(i) - last_source) * Window::step - time);
        for (size_t i = 0; i < lags; ++i)
            for (size_t k = 0; k < lags; ++k)
                d_deviation[i][k] += power * values[i] * values[k];
    }
}

Posterior::Result AnyPulse::estimate(const Window& window, const Posterior::Result& listed,
                                     Posterior& posterior) const
{
    Matrix covariance = window.covariance(0, listed.pulse->lost_band);
    for (size_t source = first_source; source <= last_source; ++source) {
        const double time = Window::time(source), here = window.top_power(time, time);
        if (!(here > 0))
            continue;
        // A flank belongs to the peak beside it, and so counts for less than its power.
        const double power =
            here * here / window.top_power(time - 0.5, time + 0.5) / power_of_a_path;
        const size_t shift = last_source - source;
        for (size_t i = 0; i < window_size; ++i)
            for (size_t k = 0; k < window_size; ++k)
                covariance[i][k] += power * d_deviation[i + shift][k + shift];
    }
    const ToaProfile& profile = window.statistics().profile();
    return posterior.estimate(window, window.is_cut() ? d_cut_model : d_model, covariance,
                              {profile.any_dense_probability, profile.any_ray_gain});
}

bool leaves_room_for_phantom(const Window& window, const Posterior::Result& first,
                             const Posterior::Result& any)
{
    const double gap = std::abs(any.path.index - first.path.index);
    return !(gap < least_gap * window.statistics().taps_per_pulse()) ||
           (window.may_ring() && !(first.path.index > window.in_taps(-ringing_lead, 0).index));
}

Estimate without_phantom(const Window& window, const Posterior::Result& listed,
                         const Posterior::Result& any)
{
    const CirStatistics& statistics = window.statistics();
    const double gap = std::abs(any.path.index - listed.path.index);
    const double pulses = gap / statistics.taps_per_pulse();
    if (!(pulses > least_gap))
        return listed.path;
    const ToaProfile& profile = statistics.profile();
    const double turn = std::arg(listed.amplitude * std::conj(any.amplitude));
    const double log_odds =
        profile.phantom_per_pulse * std::min(pulses, telling_gap) +
        profile.phantom_if_odd_pulse * (listed.pulse->prior != nullptr) +
        profile.phantom_per_log_sigma * std::log(listed.path.sigma / any.path.sigma) -
        profile.phantom_in_quadrature * std::abs(std::sin(turn)) - profile.phantom_doubt;
    const double phantom = 1 / (1 + std::exp(-log_odds));
    // Another pulse differs behind its peak too, so it takes more than one phantom to mimic it.
    if (phantom > profile.phantom_least_probability && !listed.pulse->prior &&
        two_paths_suffice(window, *listed.pulse, listed.path.index, any.path.index))
        return {listed.path.index, std::max(listed.path.sigma, gap / 4)};
    const bool is_phantom = phantom > profile.phantom_least_probability;
    const Estimate& chosen = is_phantom ? any.path : listed.path;
    // The other estimate lies within five sigma if it has one chance in 100, and within two from
    // one in 16.
    const double reach = std::min(2 * std::sqrt(is_phantom ? 1 - phantom : phantom), 0.5);
    return {chosen.index, std::max(chosen.sigma, reach * gap)};
}

} // namespace uwb::first_path
