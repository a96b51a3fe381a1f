#pragma once

#include "blocks/keys.h"
#include "blocks/ordered_worker.h"
#include "dsp/sample_history.h"
#include "rx/sync/stream_detector.h"

#include <gnuradio/uwb_ranging/frame_detector.h>

namespace gr::uwb_ranging {

// The samples stay in GNU Radio's buffer, whose history is long enough for every look back.
class frame_detector_impl : public frame_detector {
public:
    frame_detector_impl(const std::string& name, const uwb::PhyMode& mode, double sample_rate_hz,
                        uwb::SampleFormat format, const uwb::DetectorSettings& settings);

    void set_mode(const phy_mode& mode) override;
    void set_any_sfd(bool any_sfd) override;
    void set_any_sp(bool any_sp) override;
    void set_max_clock_offset_ppm(double max_clock_offset_ppm) override;
    void set_false_alarm_rate_hz(double false_alarm_rate_hz) override;

    bool start() override;
    bool stop() override;
    void forecast(int, gr_vector_int& required) override;
    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& input,
                     gr_vector_void_star&) override;

protected:
    // `origin` is the time of the sample from which the frame counts.
    virtual void set_keys(message& keys, uwb::DetectedFrame& frame, uwb::Instant origin);
    // Whether `set_keys` is work enough for a thread of its own.
    virtual bool has_later_stages() const { return false; }

    const double d_sample_rate_hz;

private:
    struct Search {
        uwb::PhyMode mode;
        uwb::DetectorSettings settings;
        bool has_new_mode = false;
    };

    void change(const std::function<void(Search&)>& edit);
    void take_change();
    bool is_last(int available);
    void handle_control(const pmt::pmt_t& pdu);
    void handle_tag(const tag_t& tag, const uwb::SampleView& samples);
    void handle_padding(const tag_t& tag, const uwb::SampleView& samples);
    uwb::SampleView look_at(const uwb::SampleView& samples, int64_t end);
    void in_order(bool is_heavy, OrderedWorker::Job job);
    void send_frame(uwb::DetectedFrame& frame, const uwb::StreamDetector::Context& context);
    void send_mark(const pmt::pmt_t& round = nullptr, bool is_windowed = false);

    const pmt::pmt_t d_control = pmt::mp("control"), d_rx_time = pmt::mp("rx_time"),
                     d_rx_rate = pmt::mp("rx_rate");
    const uwb::SampleFormat d_format;
    uwb::StreamDetector d_detector;
    std::vector<tag_t> d_tags;
    int64_t d_consumed = 0, d_seen = 0; // in the buffer's numbers, which count padding too
    int64_t d_tag_origin = 0;           // the sample at which the source's count is 0
    pmt::pmt_t d_last_round = pmt::PMT_NIL;
    // Once the medium pads the stream, the air is copied here without the padding.
    std::optional<uwb::SampleHistory> d_unpadded;
    bool d_is_padding = false, d_has_warned = false;

    const Search d_first;
    std::mutex d_changing; // for d_wanted
    Search d_wanted;
    std::atomic<bool> d_has_change{false};
    bool d_listens_without_sts = false;
    OrderedWorker d_worker;
};

} // namespace gr::uwb_ranging
