#pragma once

#include "radio/device.h"

#include <algorithm>
#include <atomic>
#include <deque>
#include <mutex>

namespace uwb::radio {

// Decides which of a driver's reports on sending mean that a frame was spoilt, for any thread.
//
// A USRP reports each late packet of a frame. A LimeSDR reports an underflow for each 100 ms that
// it has nothing to send, dated at the last sample that it did send.
class SentBursts {
public:
    explicit SentBursts(double rate_hz) : d_rate_hz(rate_hz) {}

    void add(size_t samples, std::optional<Instant> time)
    {
        constexpr size_t remembered = 512;
        constexpr double rounding_samples = 2;
        const std::lock_guard lock(d_mutex);
        if (time)
            time = *time - rounding_samples / d_rate_hz;
        d_bursts.push_back({time, double(samples) / d_rate_hz});
        if (d_bursts.size() > remembered)
            d_bursts.erase(d_bursts.begin() + 1);
    }

    // Whether a report is the first of its kind on a burst. Undated, it is on the latest.
    bool is_news(Fault fault, std::optional<Instant> time)
    {
        const std::lock_guard lock(d_mutex);
        Sent& burst = *std::find_if(d_bursts.rbegin(), d_bursts.rend(), [&](const Sent& each) {
            return !time || !each.start || !(*time < *each.start);
        });
        const bool is_over = &burst == &d_bursts.front() ||
                             (time && burst.start && *time - *burst.start >= burst.length_s);
        if (fault == Fault::underflow && is_over) {
            d_reports_idling = true;
            return false;
        }
        return !std::exchange(fault == Fault::underflow ? burst.was_cut : burst.was_late, true);
    }

    bool reports_idling() const { return d_reports_idling; }

private:
    struct Sent {
        std::optional<Instant> start;
        double length_s = 0;
        bool was_late = false, was_cut = false;
    };

    const double d_rate_hz;
    std::mutex d_mutex;
    std::deque<Sent> d_bursts{Sent{}}; // the first stands for the time before any burst
    std::atomic<bool> d_reports_idling{false};
};

} // namespace uwb::radio
