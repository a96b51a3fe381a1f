#pragma once

#include "radio/notes.h"
#include "radio/sender.h"

#include <gnuradio/uwb_ranging/message.h>
#include <gnuradio/uwb_ranging/stage.h>

#include <array>
#include <map>

namespace gr::uwb_ranging {

// Gives a radio's samples, takes bursts on `tx`, and reports on `faults`. None of its threads ever
// waits for Python, a log or the reader of a message.
class radio_base : public stage {
public:
    using Fault = uwb::radio::Fault;

    const double sample_rate_hz;
    const uwb::SampleFormat format;
    const bool is_timed;
    const std::shared_ptr<uwb::radio::Notes> notes = std::make_shared<uwb::radio::Notes>();

    ~radio_base() override;
    bool start() override;
    bool stop() override;
    // A burst does not wait in the block's queue while the block's thread waits for the radio.
    void post(pmt::pmt_t port, pmt::pmt_t pdu) override;

    // Any thread may call these. A fault without a time happened now.
    void fault(Fault fault, const std::string& detail, std::optional<uwb::Instant> time = {});
    // With `missing` zero, the radio does not say how many.
    void lost_samples(int64_t missing, std::optional<uwb::Instant> time = {});
    void fail(const std::string& cause);
    void vanished(const std::string& symptom);
    virtual void send(uwb::radio::Burst burst) = 0;
    // The radio's clock has come this far, and the radio is alive.
    void advance_to(uwb::Instant time);

    static const char* name_of(Fault fault);
    uint64_t count_of(Fault fault) const { return d_counts[size_t(fault)]; }
    // Why the radio is of no more use, or nothing.
    std::string failure() const;
    uwb::Instant now() const;
    double elapsed_s() const { return d_elapsed_s; }
    bool is_dated() const { return d_is_dated; }
    bool was_heard_lately() const;
    // That a timed burst has had, by the receive clock.
    double least_notice_s() const { return d_least_notice_s; }

protected:
    radio_base(const std::string& name, int inputs, double sample_rate_hz, uwb::SampleFormat format,
               bool is_timed);

    // A message on `tx` that is no frame.
    virtual void take_request(const message&) {}
    // Takes a driver's report. It is a fault if it is the first on a frame.
    void sending_fault(const uwb::radio::Report& report);
    void tag_time(uint64_t offset, uwb::Instant time);
    bool has_failed() const { return d_has_failed; }
    // The radio is alive, whatever its clock says.
    void note_life();

    const int d_chunk_samples, d_buffer_samples;
    uwb::radio::SentBursts d_sent;
    std::atomic<bool> d_is_dated{true}; // until the radio shows that it gives no timestamps
    // Silence is the radio's doing only if the blocks behind it have room, and it has been asked.
    std::atomic<bool> d_is_held_up{false};
    std::atomic<bool> d_was_asked_in_vain{false};

private:
    void take(const pmt::pmt_t& pdu);
    void send_due_bursts();
    void watch();
    void stop_watching();

    std::mutex d_sending; // for the waiting bursts, and their order
    std::multimap<uwb::Instant, uwb::radio::Burst> d_waiting;
    std::atomic<double> d_least_notice_s{HUGE_VAL}, d_elapsed_s{0};

    mutable std::mutex d_mutex; // for the next three
    std::optional<uwb::Instant> d_now;
    std::string d_failure;
    std::array<std::optional<std::chrono::steady_clock::time_point>, 3> d_logged_at;
    std::array<std::atomic<uint64_t>, 3> d_counts{};
    std::atomic<bool> d_has_failed{false};

    std::mutex d_watching;
    std::condition_variable d_stopped;
    bool d_is_stopping = false;
    std::atomic<int> d_silent_ticks{0};
    std::thread d_watchdog;
};

} // namespace gr::uwb_ranging
