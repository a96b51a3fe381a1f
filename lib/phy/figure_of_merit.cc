// The octet holds a confidence level in bits 0-2, an interval in bits 3-4, a scale for that
// interval in bits 5-6, and an extension flag in bit 7.

#include "phy/figure_of_merit.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace uwb {
namespace {

constexpr std::array<double, 8> confidence_levels = {0, 0.20, 0.55, 0.75, 0.85, 0.92, 0.97, 0.99};
constexpr std::array<double, 4> intervals_s = {100e-12, 300e-12, 1e-9, 3e-9};
constexpr std::array<double, 4> scales = {0.5, 1, 2, 4};
constexpr unsigned level_mask = 0x07;
constexpr unsigned extension_flag = 0x80;
constexpr unsigned width_shift = 3;
constexpr unsigned width_codes = 16;

constexpr double wanted_half_width_sigmas = 3;

// The errors that a response does not show, each with its probability: a first path lost in the
// noise, an echo too close to be resolved, and the delay that an obstacle adds.
constexpr double missed = 0.01;
constexpr double unresolved = 0.06, unresolved_error_s = 0.15e-9;
constexpr double delayed_when_obstructed = 0.1, obstacle_delay_s = 1e-9;

double width_s(unsigned code) { return intervals_s[code % 4] * scales[code / 4]; }

// The narrowest interval that is at least as wide as wanted, or else the widest.
unsigned width_code(double wanted_s)
{
    unsigned best = width_codes - 1;
    for (unsigned code = 0; code < width_codes; ++code)
        if (width_s(code) >= wanted_s && width_s(code) < width_s(best))
            best = code;
    return best;
}

// Errors in multipath have heavier tails than a Gaussian: Student's t with 4 degrees of freedom.
double chance_within(double distance_s, double sigma_s)
{
    const double x = distance_s / std::hypot(2 * sigma_s, distance_s);
    return x * (3 - x * x) / 2;
}

} // namespace

uint8_t figure_of_merit(double sigma_s, double nlos_probability)
{
    if (!std::isfinite(sigma_s) || sigma_s < 0 || std::isnan(nlos_probability))
        return 0;
    const unsigned code = width_code(2 * wanted_half_width_sigmas * sigma_s);
    const auto chance = [&](double extra_s) {
        return chance_within(width_s(code) / 2, std::hypot(sigma_s, extra_s));
    };
    const double delayed = delayed_when_obstructed * std::clamp(nlos_probability, 0.0, 1.0);
    const double confidence = (1 - missed - unresolved - delayed) * chance(0) +
                              unresolved * chance(unresolved_error_s) +
                              delayed * chance(obstacle_delay_s);
    const auto above =
        std::upper_bound(confidence_levels.begin(), confidence_levels.end(), confidence);
    const auto level = unsigned(above - confidence_levels.begin() - 1);
    return level == 0 ? 0 : uint8_t(level | code << width_shift);
}

std::optional<MeritClaim> figure_of_merit_claim(uint8_t octet)
{
    if ((octet & extension_flag) || (octet & level_mask) == 0)
        return std::nullopt;
    return MeritClaim{confidence_levels[octet & level_mask], width_s(octet >> width_shift)};
}

} // namespace uwb
