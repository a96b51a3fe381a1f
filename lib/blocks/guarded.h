#pragma once

#include <mutex>
#include <utility>

namespace gr::uwb_ranging {

// A setting that one thread changes while the block's own reads it.
template <typename T>
class Guarded {
public:
    explicit Guarded(T value = {}) : d_value(std::move(value)) {}

    T get() const
    {
        const std::lock_guard lock(d_mutex);
        return d_value;
    }

    // Returns the value before, so that it is not destroyed under the lock.
    T exchange(T value)
    {
        const std::lock_guard lock(d_mutex);
        return std::exchange(d_value, std::move(value));
    }

private:
    mutable std::mutex d_mutex;
    T d_value;
};

} // namespace gr::uwb_ranging
