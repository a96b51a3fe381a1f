#include "blocks/radio_base.h"

#include "blocks/keys.h"

#include <gnuradio/io_signature.h>

#include <algorithm>

namespace gr::uwb_ranging {
namespace radio_limits {

// Short beside a host's reply.
constexpr double chunk_s = 0.004;
constexpr double least_chunk_samples = 1024, most_chunk_samples = 1 << 18;
// GNU Radio's default buffer would let the radio overflow whenever the receiver waits for a core.
constexpr double backlog_s = 0.4, most_backlog_bytes = 1 << 26;
// A radio sends in the order written, so a burst for much later would hold up an earlier one.
constexpr double hand_over_s = 0.25;
constexpr size_t most_waiting_bursts = 256;
constexpr int64_t most_seconds = INT64_MAX / 1'000'000'000 - 1; // SoapySDR counts nanoseconds
constexpr std::chrono::seconds log_interval(1);
// Waits are counted, not timed, so that a process that was suspended blames no radio.
constexpr std::chrono::milliseconds watch_tick(100);
constexpr int ticks_per_s = 10, lately_ticks = 5, silence_s = 3, longest_silence_s = 10;

} // namespace radio_limits

radio_base::radio_base(const std::string& name, int inputs, double sample_rate_hz,
                       uwb::SampleFormat format, bool is_timed)
    : stage(name, io_signature::make(inputs, inputs, int(sample_bytes(format))),
            io_signature::make(1, 1, int(sample_bytes(format)))),
      sample_rate_hz(sample_rate_hz), format(format), is_timed(is_timed),
      d_chunk_samples(
          int(std::clamp(sample_rate_hz * radio_limits::chunk_s, radio_limits::least_chunk_samples,
                         radio_limits::most_chunk_samples))),
      d_buffer_samples(
          int(std::clamp(sample_rate_hz * radio_limits::backlog_s, 8.0 * d_chunk_samples,
                         radio_limits::most_backlog_bytes / double(sample_bytes(format))))),
      d_sent(sample_rate_hz)
{
    set_tag_propagation_policy(TPP_DONT);
    set_min_output_buffer(0, d_buffer_samples);
    message_port_register_out(pmt::mp("faults"));
    message_port_register_in(pmt::mp("tx"));
    set_msg_handler(pmt::mp("tx"), [this](const pmt::pmt_t& pdu) { take(pdu); });
}

radio_base::~radio_base()
{
    stop_watching();
    notes->close();
}

bool radio_base::start()
{
    stop_watching();
    d_is_stopping = false;
    note_life();
    d_watchdog = std::thread([this] { watch(); });
    return true;
}

bool radio_base::stop()
{
    stop_watching();
    return true;
}

void radio_base::post(pmt::pmt_t port, pmt::pmt_t pdu)
{
    static const pmt::pmt_t tx = pmt::mp("tx");
    if (port == tx)
        take(pdu);
    else
        stage::post(std::move(port), std::move(pdu));
}

const char* radio_base::name_of(Fault fault)
{
    return std::array{"overflow", "late_burst", "underflow"}[size_t(fault)];
}

void radio_base::fault(Fault fault, const std::string& detail, std::optional<uwb::Instant> time)
{
    message report;
    report.set("kind", "fault");
    report.set("status", name_of(fault));
    report.set("time", pmt_of(time.value_or(now())));
    ++d_counts[size_t(fault)];
    message_port_pub(pmt::mp("faults"), report.pdu());

    const std::lock_guard lock(d_mutex);
    auto& logged_at = d_logged_at[size_t(fault)];
    const auto wall_time = std::chrono::steady_clock::now();
    if (logged_at && wall_time - *logged_at < radio_limits::log_interval)
        return;
    logged_at = wall_time;
    const bool is_late = fault == Fault::late_burst;
    notes->add(false, (is_late ? "late burst" : name_of(fault)) + (": " + detail) +
                          (is_late ? ". If it recurs, lengthen the reply time"
                                   : ". If it recurs, the host is too slow: lower the sample "
                                     "rate, or free the host"));
}

void radio_base::lost_samples(int64_t missing, std::optional<uwb::Instant> time)
{
    fault(Fault::overflow,
          missing < 0
              ? "the radio's clock went back by " + std::to_string(-missing) + " samples"
              : (missing ? std::to_string(missing) : "some") + " received samples were lost",
          time);
}

void radio_base::sending_fault(const uwb::radio::Report& report)
{
    if (d_sent.is_news(report.fault, report.time))
        fault(report.fault,
              report.fault == Fault::late_burst
                  ? "a frame reached the radio after its send time"
                  : "the radio did not send a whole frame (" + report.cause + ")",
              report.time);
}

void radio_base::fail(const std::string& cause)
{
    const std::lock_guard lock(d_mutex);
    if (!d_failure.empty())
        return;
    notes->add(true, d_failure = cause);
    d_has_failed = true;
}

void radio_base::vanished(const std::string& symptom)
{
    fail("the radio device was lost (" + symptom + "): check its cable and power");
}

std::string radio_base::failure() const
{
    const std::lock_guard lock(d_mutex);
    return d_failure;
}

uwb::Instant radio_base::now() const
{
    const std::lock_guard lock(d_mutex);
    return d_now.value_or(uwb::Instant());
}

bool radio_base::was_heard_lately() const { return d_silent_ticks < radio_limits::lately_ticks; }

// The rate, as gr-uhd gives it, tells a receiver that it must never wait for its subscribers.
void radio_base::tag_time(uint64_t offset, uwb::Instant time)
{
    static const pmt::pmt_t rx_time = pmt::mp("rx_time"), rx_rate = pmt::mp("rx_rate");
    add_item_tag(0, offset, rx_time, pmt_of(time));
    add_item_tag(0, offset, rx_rate, pmt::from_double(sample_rate_hz));
}

void radio_base::note_life()
{
    d_silent_ticks = 0;
    d_was_asked_in_vain = false;
}

void radio_base::advance_to(uwb::Instant time)
{
    note_life();
    {
        const std::lock_guard lock(d_mutex);
        d_elapsed_s = d_elapsed_s + std::max(0.0, time - d_now.value_or(time));
        d_now = time;
    }
    const std::lock_guard lock(d_sending);
    send_due_bursts();
}

void radio_base::take(const pmt::pmt_t& pdu)
{
    try {
        const message keys(pdu);
        if (!keys.is_live_frame())
            return take_request(keys);
        const auto samples = keys.samples("data");
        const auto time = instant_at(keys, "tx_time");
        uwb::require(samples.size() > 0, "a burst has no samples");
        uwb::require(!time || (0 <= time->whole && time->whole < radio_limits::most_seconds),
                     "a burst's time is beyond any radio's clock");
        const std::lock_guard lock(d_sending);
        uwb::require(d_waiting.size() < radio_limits::most_waiting_bursts,
                     "too many bursts lie in the future");
        d_waiting.emplace(time.value_or(uwb::Instant()),
                          uwb::radio::Burst{keys.at("data"), samples.data(), samples.size(),
                                            is_timed ? time : std::nullopt});
        send_due_bursts();
    } catch (const std::exception& error) {
        drop(error.what());
    }
}

void radio_base::send_due_bursts()
{
    const uwb::Instant time = now();
    while (!d_waiting.empty() && !has_failed()) {
        const double notice_s = d_waiting.begin()->first - time;
        if (notice_s > (is_timed ? radio_limits::hand_over_s : 0))
            return;
        uwb::radio::Burst burst = std::move(d_waiting.extract(d_waiting.begin()).mapped());
        if (burst.time)
            d_least_notice_s = std::min<double>(d_least_notice_s, notice_s);
        if (burst.time && !d_is_dated) {
            fail("this radio has no timestamps to send by: use `--timestamps self`");
        } else if (burst.time && notice_s <= 0) {
            // Some drivers would send it anyway, at a time that the node does not know.
            std::ostringstream detail;
            detail.precision(1);
            detail << std::fixed << "a frame was ready " << -notice_s * 1e3
                   << " ms too late to send";
            fault(Fault::late_burst, detail.str(), burst.time);
        } else {
            d_sent.add(burst.count, burst.time);
            send(std::move(burst));
        }
    }
}

void radio_base::watch()
{
    using namespace radio_limits;
    int held_ticks = 0;
    std::unique_lock lock(d_watching);
    while (!d_stopped.wait_for(lock, watch_tick, [this] { return d_is_stopping; })) {
        held_ticks = d_silent_ticks ? held_ticks : 0;
        if (d_is_held_up) {
            d_silent_ticks = 1;
            if (++held_ticks == silence_s * ticks_per_s)
                notes->add(false, "the blocks behind the radio have taken no samples for " +
                                      std::to_string(silence_s) +
                                      " s: the host is too slow, or one of them has stalled. Lower "
                                      "the sample rate, or receive in windows");
            continue;
        }
        const int limit_s = d_elapsed_s > 0 && d_was_asked_in_vain ? silence_s : longest_silence_s;
        if (++d_silent_ticks <= limit_s * ticks_per_s)
            continue;
        if (d_was_asked_in_vain)
            vanished("no samples for " + std::to_string(limit_s) + " s");
        else
            fail("a call to the radio's driver has not returned for " + std::to_string(limit_s) +
                 " s: the driver hangs, or the host gives it no time");
    }
}

void radio_base::stop_watching()
{
    {
        const std::lock_guard lock(d_watching);
        d_is_stopping = true;
    }
    d_stopped.notify_one();
    if (d_watchdog.joinable())
        d_watchdog.join();
}

} // namespace gr::uwb_ranging
