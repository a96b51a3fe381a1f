#pragma once

#include "radio/stream_clock.h"

#include "dsp/resampler.h"

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>

namespace uwb::radio {

// A copy of a radio's samples, for a reader that must not hold the radio up. What the reader leaves
// waiting beyond a limit is lost to it alone.
class SampleTap {
public:
    struct Piece {
        std::vector<char> bytes;
        Instant time;
        bool follows; // the piece before, with no gap
    };

    SampleTap(double rate_hz, SampleFormat format) : sample_rate_hz(rate_hz), format(format) {}

    const double sample_rate_hz;
    const SampleFormat format;

    void push(const void* samples, size_t count, Instant time, bool follows)
    {
        constexpr size_t piece_bytes = 1 << 18, most_bytes = 1 << 27;
        if (d_is_closed)
            return;
        const size_t size = count * sample_bytes(format);
        const std::lock_guard lock(d_mutex);
        if (d_bytes + size > most_bytes) {
            d_lost_samples += count;
            d_has_gap = true;
            return;
        }
        follows &= !std::exchange(d_has_gap, false);
        if (!follows || d_pieces.empty() || d_pieces.back().bytes.size() + size > piece_bytes) {
            d_pieces.push_back({{}, time, follows});
            d_pieces.back().bytes.reserve(follows ? piece_bytes : size);
            d_filled.notify_one();
        }
        const auto* first = static_cast<const char*>(samples);
        d_pieces.back().bytes.insert(d_pieces.back().bytes.end(), first, first + size);
        d_bytes += size;
    }

    std::optional<Piece> pop(double wait_s)
    {
        std::unique_lock lock(d_mutex);
        if (!d_filled.wait_for(lock, std::chrono::duration<double>(wait_s),
                               [this] { return !d_pieces.empty(); }))
            return {};
        Piece piece = std::move(d_pieces.front());
        d_pieces.pop_front();
        d_bytes -= piece.bytes.size();
        return piece;
    }

    // It takes no more, but still gives what it has.
    void close() { d_is_closed = true; }
    bool is_closed() const { return d_is_closed; }
    uint64_t lost_samples() const { return d_lost_samples; }

private:
    std::mutex d_mutex;
    std::condition_variable d_filled;
    std::deque<Piece> d_pieces;
    size_t d_bytes = 0;
    bool d_has_gap = true;
    std::atomic<bool> d_is_closed{false};
    std::atomic<uint64_t> d_lost_samples{0};
};

} // namespace uwb::radio
