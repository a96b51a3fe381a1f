#pragma once

#include "dsp/aligned.h"
#include "phy/span.h"

#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>

namespace uwb {

// Samples, and whatever keeps them alive: a vector, or a message's PMT.
struct SampleBuffer {
    std::shared_ptr<void> owner;
    Span<Sample> samples;
};

// Hands out buffers again once their users have let go. A fresh megabyte costs more in page
// faults than a frame costs to demodulate.
class SamplePool {
public:
    using Make = std::function<SampleBuffer(size_t)>;

    static SampleBuffer make_vector(size_t size)
    {
        const auto vector = std::make_shared<Samples>(size);
        return {vector, *vector};
    }

    explicit SamplePool(Make make = make_vector) : d_make(std::move(make)) {}

    // Its contents are left over from an earlier use.
    SampleBuffer take(size_t size)
    {
        constexpr size_t most_kept_samples = size_t(12) << 20, most_kept = 12;
        const auto found =
            std::find_if(d_kept.begin(), d_kept.end(), [size](const SampleBuffer& kept) {
                return kept.samples.size() == size && kept.owner.use_count() == 1;
            });
        if (found != d_kept.end()) {
            std::atomic_thread_fence(std::memory_order_acquire); // after the last user's reads
            std::rotate(d_kept.begin(), found, found + 1);
            return d_kept.front();
        }
        const SampleBuffer fresh = d_make(size);
        d_kept.insert(d_kept.begin(), fresh);
        size_t count = 0;
        for (size_t total = 0; count < std::min(d_kept.size(), most_kept); ++count)
            if ((total += d_kept[count].samples.size()) > most_kept_samples)
                break;
        d_kept.resize(count);
        return fresh;
    }

private:
    Make d_make;
    std::vector<SampleBuffer> d_kept; // the most recently used first
};

} // namespace uwb
