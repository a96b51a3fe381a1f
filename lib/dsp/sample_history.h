#pragma once

#include "dsp/resampler.h"

#include <algorithm>
#include <cstring>

namespace uwb {

// The latest samples of a stream, in one piece of memory.
class SampleHistory {
public:
    // Forgets the samples. The next one has this number, and lies `lead` samples into a cache line.
    void restart(int64_t sample, SampleFormat format, int lead = 0)
    {
        d_view = {nullptr, format, sample, sample};
        d_first_byte = size_t(lead) * sample_bytes(format);
    }

    // Room for `count` more samples, behind at least `kept` of those so far.
    void* extend(int64_t count, int64_t kept)
    {
        constexpr int64_t line_samples = 32; // in the smallest format
        const auto bytes = [this](int64_t n) { return size_t(n) * sample_bytes(d_view.format); };
        // Only once it is worth the move.
        if (const int64_t spent = (d_view.end - d_view.begin - kept) & -line_samples;
            spent > 2 * kept) {
            d_view.begin += spent;
            std::memmove(memory() + d_first_byte, memory() + d_first_byte + bytes(spent),
                         bytes(d_view.end - d_view.begin));
        }
        const size_t used = d_first_byte + bytes(d_view.end - d_view.begin);
        d_memory.resize(std::max(d_memory.size(), (used + bytes(count)) / sizeof(float) + 1));
        d_view.data = memory() + d_first_byte;
        d_view.end += count;
        return memory() + used;
    }

    // As `extend`, with samples first..end-1 of another view.
    void append(const SampleView& from, int64_t first, int64_t end, int64_t kept)
    {
        const auto size = int64_t(sample_bytes(from.format));
        std::copy_n(static_cast<const char*>(from.data) + (first - from.begin) * size,
                    (end - first) * size, static_cast<char*>(extend(end - first, kept)));
    }

    const SampleView& view() const { return d_view; }
    bool empty() const { return d_view.begin == d_view.end; }

private:
    char* memory() { return reinterpret_cast<char*>(d_memory.data()); }

    Floats d_memory; // bytes would be cleared one by one
    size_t d_first_byte = 0;
    SampleView d_view{nullptr, SampleFormat::cf32, 0, 0};
};

} // namespace uwb
