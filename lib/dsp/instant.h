#pragma once

#include "phy/require.h"

#include <cmath>
#include <cstdint>
#include <tuple>

namespace uwb {

// A whole number and a fraction in [0, 1). One double cannot hold a time since 1970 to a
// picosecond, nor a day's sample count to a thousandth. The unit is the tag's.
template <typename Unit>
struct Mixed {
    int64_t whole = 0;
    double fraction = 0;

    Mixed operator+(double amount) const
    {
        const double units = std::floor(amount);
        const double sum = fraction + (amount - units);
        const double carry = std::floor(sum);
        return {whole + int64_t(units) + int64_t(carry), sum - carry};
    }
    Mixed operator-(double amount) const { return *this + -amount; }
    double operator-(const Mixed& other) const
    {
        return double(whole - other.whole) + (fraction - other.fraction);
    }
    bool operator<(const Mixed& other) const
    {
        return std::tie(whole, fraction) < std::tie(other.whole, other.fraction);
    }
};

using Instant = Mixed<struct InSeconds>;
using Position = Mixed<struct InSamples>;

// For times that come from outside. The fraction may lie outside [0, 1).
inline Instant checked_instant(int64_t seconds, double fraction)
{
    constexpr double largest_s = 1e12;
    require(std::abs(double(seconds)) < largest_s && std::abs(fraction) < largest_s,
            "a time must be finite and under 1e12 s");
    return Instant{seconds, 0} + fraction;
}

// Where `time` falls in a stream whose sample 0 is at `origin`.
inline Position position_of(Instant time, Instant origin, double rate_hz)
{
    const double seconds = double(time.whole - origin.whole);
    const double samples = seconds * rate_hz;
    const double rounding = std::fma(seconds, rate_hz, -samples);
    return Position{} + samples + (rounding + (time.fraction - origin.fraction) * rate_hz);
}

inline Instant time_of(Position position, Instant origin, double rate_hz)
{
    const double seconds = std::floor(double(position.whole) / rate_hz);
    const double rest = std::fma(-seconds, rate_hz, double(position.whole)) + position.fraction;
    return origin + seconds + rest / rate_hz;
}

} // namespace uwb
