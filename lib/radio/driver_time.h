#pragma once

#include "radio/stream_clock.h"

#include <mutex>

namespace uwb::radio {

// Converts between a SoapySDR driver's nanoseconds and the stream's time, for any thread.
//
// A LimeSDR reads back its synthesiser's true rate, but converts its timestamps at the rate that
// was asked for. Other drivers convert at the true rate. So where the two rates differ, a timestamp
// only serves to count the samples since the one before.
class DriverTime {
public:
    DriverTime(double true_hz, double asked_hz)
        : d_is_exact(true_hz == asked_hz), d_rate_hz(stream_rate_hz(true_hz, asked_hz))
    {
    }

    static double stream_rate_hz(double true_hz, double asked_hz)
    {
        // So small an error is far below a crystal's, and not worth the receiver's resampling.
        constexpr double negligible = 1e-8;
        return std::abs(true_hz - asked_hz) < negligible * asked_hz ? asked_hz : true_hz;
    }

    // Takes the timestamp of the newest samples, and gives their time.
    Instant follow(int64_t ns)
    {
        if (!d_is_exact) {
            const std::lock_guard lock(d_mutex);
            if (d_first)
                d_latest_sample = sample_at(ns);
            else
                d_first = First{on_sample_grid(instant_of_ns(ns), d_rate_hz), ns};
            d_latest_ns = ns;
        }
        return from_ns(ns);
    }

    Instant from_ns(int64_t ns) const
    {
        const std::lock_guard lock(d_mutex);
        return d_first ? time_of({sample_at(ns), 0}, d_first->time, d_rate_hz) : instant_of_ns(ns);
    }

    int64_t to_ns(Instant time) const
    {
        // Long enough to measure a sample's period by rounded timestamps.
        constexpr int64_t baseline_ns = 100'000'000;
        const std::lock_guard lock(d_mutex);
        if (!d_first)
            return ns_of(time);
        const int64_t span_ns = d_latest_ns - d_first->ns;
        const double period_ns = span_ns > baseline_ns ? double(span_ns) / double(d_latest_sample)
                                                       : ns_per_second / d_rate_hz;
        const int64_t ahead = samples_between(d_first->time, time, d_rate_hz) - d_latest_sample;
        return d_latest_ns + std::llround(double(ahead) * period_ns);
    }

private:
    struct First {
        Instant time;
        int64_t ns;
    };

    int64_t sample_at(int64_t ns) const
    {
        return d_latest_sample + std::llround(double(ns - d_latest_ns) * d_rate_hz / ns_per_second);
    }

    const bool d_is_exact;
    const double d_rate_hz;
    mutable std::mutex d_mutex;
    std::optional<First> d_first; // none if the rates are the same
    int64_t d_latest_sample = 0, d_latest_ns = 0;
};

} // namespace uwb::radio
