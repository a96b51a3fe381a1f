#pragma once

#include <algorithm>
#include <chrono>
#include <optional>

namespace gr::uwb_ranging {

// How long a source has had nothing to do. The scheduler calls such a block four times a second.
class IdleTimer {
public:
    void reset() { *this = {}; }

    double tick_s()
    {
        // A longer pause means that the whole process was suspended, which is nobody's fault.
        constexpr double longest_step_s = 0.5;
        const auto now = std::chrono::steady_clock::now();
        const std::chrono::duration<double> step = now - d_last.value_or(now);
        d_last = now;
        return d_idle_s += std::min(step.count(), longest_step_s);
    }

private:
    std::optional<std::chrono::steady_clock::time_point> d_last;
    double d_idle_s = 0;
};

} // namespace gr::uwb_ranging
