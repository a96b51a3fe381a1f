// The octet holds a confidence level in bits 0-2, an interval in bits 3-4, a scale for that
// interval in bits 5-6, and an extension flag in bit 7.

#include "phy/figure_of_merit.h"

#include <algorithm>
#include <array>

namespace uwb {
namespace {

constexpr std::array<double, 8> confidence_levels = {0, 0.20, 0.55, 0.75, 0.85, 0.92, 0.97, 0.99};
constexpr std::array<double, 4> intervals_s = {100e-12, 300e-12, 1e-9, 3e-9};
constexpr std::array<double, 4> scales = {0.5, 1, 2, 4};
constexpr unsigned level_mask = 0x07;
constexpr unsigned extension_flag = 0x80;
constexpr unsigned width_shift = 3;
constexpr unsigned width_codes = 16;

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

} // namespace

double merit_interval_s(double wanted_s) { return width_s(width_code(wanted_s)); }

uint8_t merit_octet(const MeritClaim& claim)
{
    const auto above =
        std::upper_bound(confidence_levels.begin() + 1, confidence_levels.end(), claim.confidence);
    const auto level = unsigned(above - confidence_levels.begin() - 1);
    return level == 0 ? 0 : uint8_t(level | width_code(claim.interval_s) << width_shift);
}

std::optional<MeritClaim> figure_of_merit_claim(uint8_t octet)
{
    if ((octet & extension_flag) || (octet & level_mask) == 0)
        return std::nullopt;
    return MeritClaim{confidence_levels[octet & level_mask], width_s(octet >> width_shift)};
}

} // namespace uwb
