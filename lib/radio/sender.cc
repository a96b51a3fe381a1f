#include "radio/sender.h"

namespace uwb::radio {
namespace {

constexpr double write_timeout_s = 0.5;
constexpr int write_attempts = 4;
constexpr std::chrono::milliseconds report_interval(10);
constexpr int most_reports_at_once = 1024;
constexpr double least_send_notice_s = 0.0005; // for a burst's first samples to cross USB
constexpr size_t queued_packets = 4; // that a driver takes before its writes wait for the radio

} // namespace

void Sender::start()
{
    d_is_stopping = false;
    d_thread = std::thread([this] { run(); });
}

void Sender::stop()
{
    d_is_stopping = true;
    d_changed.notify_one();
    if (d_thread.joinable())
        d_thread.join();
}

void Sender::send(Burst burst)
{
    const std::lock_guard lock(d_mutex);
    d_bursts.push_back(std::move(burst));
    d_changed.notify_one();
}

void Sender::run()
{
    try {
        while (!d_is_stopping) {
            read_reports();
            std::unique_lock lock(d_mutex);
            if (!d_changed.wait_for(lock, report_interval, [this] { return !d_bursts.empty(); }))
                continue;
            const Burst burst = std::move(d_bursts.front());
            d_bursts.pop_front();
            lock.unlock();
            try {
                write(burst);
            } catch (RefusedBurst& refused) {
                d_was_written_whole = false;
                refused.report.time = burst.time;
                d_listener.report(refused.report);
            }
        }
    } catch (const std::exception& error) {
        d_listener.lose_device(error.what());
    }
}

void Sender::write(const Burst& burst)
{
    if (burst.time && is_late(*burst.time, least_send_notice_s))
        return;
    const auto began = std::chrono::steady_clock::now();
    const size_t packet_samples = d_device.send_packet_samples();
    int attempts = write_attempts;
    for (size_t done = 0; done < burst.count && !d_is_stopping;) {
        const size_t written = d_device.write(burst.samples + done, burst.count - done, !done,
                                              done ? std::nullopt : burst.time, write_timeout_s);
        if (!written && --attempts == 0)
            throw RefusedBurst{{Fault::underflow, {}, "it took no more samples"}};
        d_was_written_whole = written == burst.count;
        // A write of several packets may have waited for the burst to begin.
        if (burst.time && !done && written && written <= packet_samples)
            is_late(*burst.time, 0);
        done += written;
    }

    // A Pluto sends each piece as it comes, and reports nothing when it runs dry.
    const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - began;
    const auto buffered = double(burst.count + queued_packets * packet_samples);
    if (!burst.time && !d_device.gives_reports() &&
        spent.count() > buffered / d_device.sample_rate_hz &&
        !std::exchange(d_has_warned_of_holes, true))
        d_listener.warn(
            "the radio took a frame more slowly than it sends, so the frame may have holes. If "
            "exchanges fail with own_frame_not_heard, lower the sample rate");
}

// The receive clock lags by the driver's buffers, and a bladeRF sends a late burst late without a
// word. So the radio is asked for its time.
bool Sender::is_late(Instant time, double notice_s)
{
    const std::optional<Instant> now = d_device.now();
    if (!now || time - *now >= notice_s)
        return false;
    d_listener.report({Fault::late_burst, time, ""});
    return true;
}

void Sender::read_reports()
{
    for (int i = 0; i < most_reports_at_once; ++i) {
        const std::optional<Report> report = d_device.next_report();
        if (!report)
            return;
        // A radio that holds all of a burst cannot starve, whenever it dates its idling.
        const bool is_idling = d_sent.reports_idling() && d_was_written_whole;
        if (!is_idling || report->fault != Fault::underflow)
            d_listener.report(*report);
    }
}

} // namespace uwb::radio
