#pragma once

#include "dsp/instant.h"

#include <deque>
#include <mutex>
#include <optional>
#include <random>
#include <vector>

namespace uwb::radio {

struct Window {
    Instant start, end;
    bool is_due;       // or else only a guess, which is no fault to miss
    double lead_s = 0; // so long before its start, the node will ask for no earlier one
};

// Turns the windows that a node wants into ones that a radio can take: in order, apart, and not too
// soon. Any thread may ask, and the one that reads calls `open`.
//
// A radio cannot put a window before one that it has been given. So each is kept back until its
// start is near, and guesses longest, since an exchange may yet need the time before them.
// Nor can it lengthen one. The next then follows after the least pause, which is no fault to lack.
class WindowPlan {
public:
    struct Leads {
        double notice_s; // the least, before a window's start
        double pause_s;  // the least, between two windows
        double due_s, guess_s;
    };
    struct Opened {
        std::vector<Window> windows;
        std::vector<Window> missed; // of those that are due, as the time that they lack
    };

    explicit WindowPlan(double rate_hz);

    // False if too many are waiting.
    bool want(const Window& window);
    void wake_at(std::optional<Instant> timer, bool searches);
    // Whether the node's timer has come by this time. That clears it.
    bool take_timer(Instant time);
    std::optional<Instant> timer() const;

    // At most `room` windows. A search needs the radio and the receiver to be ready for it.
    Opened open(Instant now, const Leads& leads, size_t room, bool may_search);

private:
    void insert(const Window& window);

    const double d_search_s;
    mutable std::mutex d_mutex;
    std::deque<Window> d_wanted; // by their starts
    std::optional<Window> d_latest;
    Instant d_joined_since; // from then to the latest's end, only the least pauses are lacking
    std::optional<Instant> d_timer;
    std::optional<bool> d_searches; // unset until a node has spoken
    std::optional<Instant> d_first_call;
    std::minstd_rand d_random;
};

} // namespace uwb::radio
