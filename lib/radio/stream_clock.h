// The clock of a receive stream: counted samples, checked against the radio's timestamps.
#pragma once

#include "dsp/instant.h"

#include <optional>

namespace uwb::radio {

constexpr int64_t ns_per_second = 1'000'000'000;

inline Instant instant_of_ns(int64_t ns)
{
    return Instant{ns / ns_per_second, 0} + double(ns % ns_per_second) / ns_per_second;
}

inline int64_t ns_of(Instant time)
{
    return time.whole * ns_per_second + std::llround(time.fraction * ns_per_second);
}

// The number of samples from `origin` to the one nearest to `time`.
inline int64_t samples_between(Instant origin, Instant time, double rate_hz)
{
    return (position_of(time, origin, rate_hz) + 0.5).whole;
}

// The nearest time at which a radio that began at time 0 takes a sample.
inline Instant on_sample_grid(Instant time, double rate_hz)
{
    const double fraction = position_of(time, {}, rate_hz).fraction;
    return time + (std::round(fraction) - fraction) / rate_hz;
}

class StreamClock {
public:
    explicit StreamClock(double rate_hz) : d_rate_hz(rate_hz) {}

    bool has_started() const { return d_has_started; }
    // Of the next sample.
    Instant time() const { return time_of({d_samples, 0}, d_origin, d_rate_hz); }
    void advance(int64_t samples) { d_samples += samples; }

    // How many samples were lost, if the radio dates the next one so.
    int64_t missing_samples(Instant stamp) const
    {
        const double ahead_s = stamp - time();
        return std::abs(ahead_s) <= 1e-9 ? 0 : std::llround(ahead_s * d_rate_hz);
    }

    // Counts on from a timestamp, and returns it as the `rx_time` tag should give it.
    //
    // SoapySDR rounds times to whole nanoseconds, which is up to 15 cm: that is undone. Other times
    // stay as they are, since a decimator's phase can put samples off the grid.
    Instant restart(Instant stamp)
    {
        const double ns = stamp.fraction * ns_per_second;
        const Instant on_grid = on_sample_grid(stamp, d_rate_hz);
        const bool is_rounded =
            std::abs(ns - std::round(ns)) <= 1e-3 && std::abs(on_grid - stamp) < 1e-9;
        d_has_started = true;
        d_samples = 0;
        return d_origin = is_rounded ? on_grid : stamp;
    }

private:
    double d_rate_hz;
    bool d_has_started = false;
    Instant d_origin;
    int64_t d_samples = 0;
};

} // namespace uwb::radio
