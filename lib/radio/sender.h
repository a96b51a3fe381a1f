#pragma once

#include "radio/device.h"
#include "radio/sent_bursts.h"

#include <condition_variable>
#include <thread>

namespace uwb::radio {

struct Burst {
    std::shared_ptr<const void> owner; // of the samples
    const Sample* samples;
    size_t count;
    std::optional<Instant> time;
};

// Writes bursts, and reads the driver's reports on them, in a thread of its own. A write waits
// until the radio has room, which must not hold up the receiver.
class Sender {
public:
    struct Listener {
        std::function<void(const Report&)> report;
        std::function<void(const std::string&)> warn, lose_device;
    };

    Sender(Device& device, const SentBursts& sent, Listener listener)
        : d_device(device), d_sent(sent), d_listener(std::move(listener))
    {
    }
    ~Sender() { stop(); }

    void start();
    void stop();
    // From any thread.
    void send(Burst burst);

private:
    void run();
    void write(const Burst& burst);
    bool is_late(Instant time, double notice_s);
    void read_reports();

    Device& d_device;
    const SentBursts& d_sent;
    const Listener d_listener;
    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<Burst> d_bursts;
    std::atomic<bool> d_is_stopping{false};
    bool d_was_written_whole = false, d_has_warned_of_holes = false;
    std::thread d_thread;
};

} // namespace uwb::radio
