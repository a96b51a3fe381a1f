#pragma once

#include "blocks/radio_base.h"
#include "radio/sample_tap.h"
#include "radio/stream_clock.h"
#include "radio/window_plan.h"

namespace gr::uwb_ranging {

// A radio's driver reads straight into GNU Radio's buffer, and every timestamp is checked.
//
// If it is windowed, only the samples that a node asks for pass. Between them, lone samples carry
// the time on, so that the node's timers fire in order with the frames.
class radio_stream : public radio_base {
public:
    radio_stream(const std::string& name, std::shared_ptr<uwb::radio::Device> device, bool is_timed,
                 bool is_windowed);

    bool start() override;
    bool stop() override;
    int general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& output) override;
    void send(uwb::radio::Burst burst) override;

    // Before the flowgraph starts.
    std::shared_ptr<uwb::radio::SampleTap> add_tap();
    // That have passed.
    uint64_t samples() const { return d_samples; }

private:
    struct Piece {
        size_t count;
        uwb::Instant time;
    };

    void take_request(const message& keys) override;
    bool is_ending() const;
    std::optional<Piece> read(size_t most, double timeout_s);
    void give(const Piece& piece);

    void give_stream(size_t room);
    void give_cut_windows(size_t room);
    void give_requested_windows(size_t room);
    void read_requested_window(size_t room);
    void fill_pause(const Piece& piece);
    size_t most_pause_samples() const;
    bool is_window_joined() const;
    void open_windows(uwb::Instant now);
    void close_window();
    bool give_mark(uwb::Instant now);
    bool may_search(uwb::Instant now);
    bool is_receiver_idle();

    const std::shared_ptr<uwb::radio::Device> d_device;
    uwb::radio::Sender d_sender;
    std::vector<std::shared_ptr<uwb::radio::SampleTap>> d_taps;
    std::atomic<uint64_t> d_samples{0};

    uwb::radio::StreamClock d_clock;           // of the driver's samples
    uwb::radio::Reading::Outcome d_outcome{};  // of the reads since the last sample
    std::optional<uwb::Instant> d_given_until; // the end of the output
    bool d_output_follows_clock = false;
    char* d_out = nullptr;
    size_t d_given = 0; // in this call

    std::optional<uwb::radio::WindowPlan> d_plan;
    bool d_requests_windows = false; // or else they are cut out of the stream
    std::deque<uwb::radio::Window> d_windows;
    bool d_is_in_window = false, d_owes_mark = true;
    int d_windows_that_never_came = 0;
    uwb::Instant d_radio_time;
    std::chrono::steady_clock::time_point d_planned_at;
    int d_most_space = 0;
};

} // namespace gr::uwb_ranging
