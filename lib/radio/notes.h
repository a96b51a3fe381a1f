#pragma once

#include <atomic>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

namespace uwb::radio {

// Lines for the log. Another thread fetches them, since a log can stall.
class Notes {
public:
    struct Line {
        bool is_error;
        std::string text;
    };

    void add(bool is_error, std::string text)
    {
        constexpr size_t most_warnings = 100;
        const std::lock_guard lock(d_mutex);
        if (is_error || d_lines.size() < most_warnings)
            d_lines.push_back({is_error, std::move(text)});
    }

    std::vector<Line> take()
    {
        const std::lock_guard lock(d_mutex);
        return std::exchange(d_lines, {});
    }

    // No more will come.
    void close() { d_is_closed = true; }
    bool is_closed() const { return d_is_closed; }

private:
    std::atomic<bool> d_is_closed{false};
    std::mutex d_mutex;
    std::vector<Line> d_lines;
};

} // namespace uwb::radio
