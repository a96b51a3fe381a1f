// The air that virtual radios in separate processes share: a folder with a clock and a log of
// bursts. It shares no code with the simulator, so that the two cannot hide the same mistake.
#pragma once

#include <complex>
#include <mutex>
#include <string>
#include <vector>

namespace virtual_radio {

using Sample = std::complex<float>;

// Times and frequencies are true ones: each radio applies its own crystal's error.
struct Emission {
    int sender;
    double position_m;
    double start_s;
    double rate_hz;
    double carrier_hz;
    size_t length;
};

struct Burst : Emission {
    std::vector<Sample> samples;

    double end_s() const { return start_s + length / rate_hz; }
};

// True time follows the wall clock, but stalls rather than run more than `slack_s` ahead of a
// radio whose process is short of CPU time. A real radio would overflow instead.
class Air {
public:
    Air(const std::string& folder, double slack_s);
    ~Air();
    Air(const Air&) = delete;
    Air& operator=(const Air&) = delete;

    int seat() const { return seat_; }
    double now_s();
    // Also says how far this radio has read, which holds the clock back.
    double now_s(double read_to_s);
    // Puts a burst on the air, unless its start is less than `notice_s` away.
    bool send_at(const Burst& burst, double notice_s);
    // Returns when the burst starts.
    double send_after(Burst burst, double delay_s);
    // Keeps the clock from passing a time, while this radio's host is still writing a burst.
    void hold_at(double time_s);
    // The bursts of all radios since the last call.
    std::vector<Burst> collect();

private:
    class Turn;
    void append(const Burst& burst);

    std::mutex mutex_; // flock excludes other processes only
    int clock_file_;
    int burst_file_;
    double slack_s_;
    int seat_ = 0;
    off_t collected_ = 0;
};

// Waits, within reason, until no other thread of this process wants the CPU. Meanwhile the radio
// is not read, so the air's clock stands still.
void wait_for_other_threads();

// Adds a burst, as it arrives `delay_s` later, to samples taken from `start_s` on.
void add_arrival(const Burst& burst, double delay_s, float gain, double start_s, double rate_hz,
                 double carrier_hz, Sample* out, size_t count);

} // namespace virtual_radio
