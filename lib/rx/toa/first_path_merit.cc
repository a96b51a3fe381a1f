// What an arrival may claim: an interval from its sigma, and a confidence that allows for the
// errors which sigma does not cover.

#include "phy/figure_of_merit.h"
#include "rx/toa/first_path.h"

#include <algorithm>
#include <cmath>

namespace uwb {
namespace {

constexpr double wanted_half_width_sigmas = 3;

// Errors in multipath have heavier tails than a Gaussian: Student's t with 4 degrees of freedom.
double chance_within(double distance_s, double sigma_s)
{
    const double x = distance_s / std::hypot(2 * sigma_s, distance_s);
    return x * (3 - x * x) / 2;
}

} // namespace

uint8_t figure_of_merit(double sigma_s, double nlos_probability, const ToaProfile& profile,
                        ResponseKind kind)
{
    if (!std::isfinite(sigma_s) || sigma_s < 0 || std::isnan(nlos_probability))
        return 0;
    const double interval_s = merit_interval_s(2 * wanted_half_width_sigmas * sigma_s);
    const auto chance = [&](double extra_s) {
        return chance_within(interval_s / 2, std::hypot(sigma_s, extra_s));
    };
    const double unresolved = profile.unresolved_probability;
    const bool is_own = kind == ResponseKind::own;
    const double delay_s = is_own ? profile.obstacle_delay_s : profile.chip_obstacle_delay_s;
    const double delayed =
        (is_own ? profile.delayed_probability : profile.chip_delayed_probability) *
        std::clamp(nlos_probability, 0.0, 1.0);
    const double confidence = (1 - profile.missed_probability - unresolved - delayed) * chance(0) +
                              unresolved * chance(profile.unresolved_error_s) +
                              delayed * chance(delay_s);
    return merit_octet({confidence, interval_s});
}

} // namespace uwb
