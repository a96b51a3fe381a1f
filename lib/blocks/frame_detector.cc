#include "blocks/frame_detector.h"

#include "blocks/ports.h"
#include "dsp/sample_history.h"
#include "rx/frame_keys.h"
#include "rx/listener.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <deque>
#include <mutex>

namespace gr::uwb_ranging {
namespace {

constexpr double mark_interval_s = 2e-3;
constexpr size_t most_listens = 64;
constexpr int64_t most_slack_samples = 1 << 17;

// A stream's samples stay in GNU Radio's buffer, whose history is long enough for every look back.
// Those from a joined source are kept in `d_history`.
class frame_detector_impl : public frame_detector,
                            public HasInlet,
                            public HasOutlet,
                            public HasStreamInlet {
public:
    frame_detector_impl(const uwb::PhyMode& mode, double sample_rate_hz, uwb::SampleFormat format,
                        const uwb::DetectorSettings& settings)
        : frame_detector("frame_detector", io_signature::make(1, 1, int(sample_bytes(format))),
                         io_signature::make(0, 0, 0)),
          d_sample_rate_hz(sample_rate_hz), d_format(format),
          d_listener(mode, sample_rate_hz, settings, make_pmt_buffer),
          d_mark_interval(int64_t(mark_interval_s * sample_rate_hz))
    {
        set_history(unsigned(d_listener.history() + 1));
        // GNU Radio gives the input twice the history, plus twice the decimation. Without the
        // second part, the source and this block would take turns, and wake each other for every
        // piece.
        set_relative_rate(1, uint64_t(std::min(d_listener.history() * 3 / 4, most_slack_samples)));
        message_port_register_out(pmt::mp("out"));
        message_port_register_in(d_control);
        set_msg_handler(d_control, [this](const pmt::pmt_t& message) { handle_control(message); });
    }

    Outlet& outlet() override { return d_outlet; }

    // A listen can come while the frame that causes it is being sent, so it waits its turn.
    Inlet inlet() override
    {
        return {to_basic_block(), d_control, [this](Message& keys) {
                    const std::lock_guard lock(d_mutex);
                    d_inbox.push_back(std::move(keys));
                }};
    }

    uwb::Sample* make_room(int count, std::optional<uwb::Instant> time) override
    {
        empty_inbox();
        // A source's pieces end on round numbers, so all after the first begin on a cache line.
        if (time && handle_time(d_end, *time))
            d_history.restart(d_end, d_format, -count & (uwb::row_samples - 1));
        void* room = d_history.extend(count, d_listener.history());
        d_buffer = d_history.view();
        return static_cast<uwb::Sample*>(room);
    }

    void take_samples(std::optional<int64_t> round) override
    {
        advance_to(d_buffer.end);
        if (round || d_end >= d_next_mark)
            send_mark(round ? pmt::from_long(*round) : nullptr);
    }

    // After unlock() or stop(), GNU Radio drops the samples that wait, and counts from 0 again. To
    // us that is a gap, and our numbers go on.
    bool start() override
    {
        if (d_end > d_stretch_begin) {
            d_buffer = {nullptr, d_format, d_end, d_end};
            begin_stretch(time_at(d_end));
        }
        // A new buffer has a history of zeros before the source's first sample. One that unlock()
        // has emptied has none, so the source's first samples fill it.
        const buffer_reader_sptr reader = detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        const int64_t before_first =
            reader->items_available() - int64_t(reader->buffer()->nitems_written());
        const int64_t lacking = int64_t(history()) - 1 - before_first;
        d_consumed = d_end + std::max<int64_t>(lacking, 0);
        d_tag_origin = d_consumed - lacking;
        return true;
    }

    // One item is always left unconsumed, so that there is a last call in which to close open
    // frames: GNU Radio calls no block whose input is empty, and loses what stop() sends.
    void forecast(int, gr_vector_int& required) override
    {
        const bool holds_one = d_end > d_consumed;
        required[0] = int(history()) + (holds_one && !detail()->input(0)->done());
    }

    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& input,
                     gr_vector_void_star&) override
    {
        // A listen that was sent before these samples were made must count for them.
        while (const pmt::pmt_t message = delete_head_nowait(d_control))
            handle_control(message);
        empty_inbox();

        d_buffer = {input[0], d_format, d_consumed - int64_t(history()) + 1, 0};
        const int64_t end = d_buffer.begin + available[0];
        const auto offset_of = [this](int64_t sample) {
            return uint64_t(std::max<int64_t>(sample - d_tag_origin, 0));
        };
        get_tags_in_range(d_tags, 0, offset_of(d_end), offset_of(end));
        // A gap comes before its sample, and a round's end after it.
        std::stable_sort(d_tags.begin(), d_tags.end(), [this](const tag_t& a, const tag_t& b) {
            return std::pair(a.offset, a.key == d_round) < std::pair(b.offset, b.key == d_round);
        });
        for (const tag_t& tag : d_tags)
            handle_tag(tag);
        advance_to(end);

        if (is_last(available[0])) {
            d_listener.close(view(), d_sink);
            send_mark();
            return WORK_DONE;
        }
        if (d_end >= d_next_mark)
            send_mark();
        consume_each(int(end - 1 - std::exchange(d_consumed, end - 1)));
        return 0;
    }

private:
    struct Listen {
        uwb::Instant time;
        uwb::PhyMode mode;
        Message keys;
        int64_t sample = 0;
    };

    bool is_last(int available)
    {
        const buffer_reader_sptr reader = detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        return reader->done() && reader->items_available() == available;
    }

    uwb::SampleView view() const
    {
        const int64_t begin = std::max(d_buffer.begin, d_stretch_begin);
        const auto* data = static_cast<const char*>(d_buffer.data) +
                           (begin - d_buffer.begin) * sample_bytes(d_format);
        return {data, d_format, begin, d_end};
    }

    uwb::Instant time_at(int64_t sample) const
    {
        return time_of({sample - d_stretch_begin, 0}, d_stretch_time, d_sample_rate_hz);
    }

    void empty_inbox()
    {
        const std::lock_guard lock(d_mutex);
        for (Message& keys : std::exchange(d_inbox, {}))
            handle_control(std::move(keys));
    }

    // Takes a PMT or a Message.
    template <typename Control>
    void handle_control(Control message)
    {
        try {
            Message keys(std::move(message));
            Listen listen{keys.time("time").value_or(time_at(d_end)), keys.mode(), {}};
            uwb::require(d_pending.size() < most_listens,
                         "too many listen messages lie in the future");
            d_listener.prepare(listen.mode);
            for (const char* key : {"kind", "status", "time", "mode", "data"})
                keys.erase(key);
            listen.keys = std::move(keys);
            const auto later = [&listen](const Listen& other) { return listen.time < other.time; };
            d_pending.insert(std::find_if(d_pending.begin(), d_pending.end(), later),
                             std::move(listen));
        } catch (const std::exception& error) {
            drop(error.what());
        }
    }

    void handle_tag(const tag_t& tag)
    {
        const auto sample = d_tag_origin + int64_t(tag.offset);
        if (tag.key == d_round) {
            advance_to(sample + 1);
            send_mark(tag.value);
        } else if (tag.key == d_rx_time) {
            try {
                handle_time(sample, instant_of(tag.value));
            } catch (const std::exception& error) {
                drop(error.what());
            }
        }
    }

    // Whether it shows a gap.
    bool handle_time(int64_t sample, uwb::Instant time)
    {
        // Some sources date every buffer, and to the nanosecond only. That is no gap.
        if (sample > d_stretch_begin && std::abs(time - time_at(sample)) * d_sample_rate_hz < 0.5)
            return false;
        advance_to(sample);
        begin_stretch(time);
        return true;
    }

    void begin_stretch(uwb::Instant time)
    {
        d_listener.close(view(), d_sink);
        d_stretch_begin = d_end;
        d_stretch_time = time;
    }

    void advance_to(int64_t end)
    {
        while (!d_pending.empty() && d_pending.front().time < time_at(end)) {
            Listen& listen = d_pending.front();
            const double ahead_s = std::max(0.0, listen.time - time_at(d_end));
            listen.sample = d_end + std::llround(ahead_s * d_sample_rate_hz);
            d_listener.switch_to(listen.mode, listen.sample);
            d_begun.push_back(std::move(listen));
            d_pending.pop_front();
            if (d_begun.size() > most_listens)
                d_begun.pop_front();
        }
        d_end = end;
        d_listener.advance(view(), d_sink);
    }

    void send_mark(const pmt::pmt_t& round = nullptr)
    {
        d_next_mark = d_end + d_mark_interval;
        Message message;
        message.set("kind", "mark");
        message.set("time", time_at(d_end));
        if (round)
            message.set("round", round);
        d_outlet.send(message);
    }

    void send(uwb::DetectedFrame& frame)
    {
        const auto heard_under =
            std::find_if(d_begun.rbegin(), d_begun.rend(), [&frame](const Listen& listen) {
                return listen.sample <= frame.origin.whole;
            });
        Message message = heard_under == d_begun.rend() ? Message() : heard_under->keys;
        message.set("kind", "frame");
        message.set("mode", pmt_of(frame.mode));
        message.set("ready_time", time_at(frame.ready));
        if (frame.ok()) {
            frame.origin.whole -= d_stretch_begin;
            set_detector_keys(frame, d_stretch_time, d_sample_rate_hz, message.setter());
            message.set("data", pmt_of(frame.body));
            if (frame.is_despread)
                message.set(despread_key, true);
        } else {
            message.set("status", frame.status);
        }
        d_outlet.send(message);
    }

    const pmt::pmt_t d_control = pmt::mp("control"), d_rx_time = pmt::mp("rx_time"),
                     d_round = pmt::mp("uwb_round");
    const double d_sample_rate_hz;
    const uwb::SampleFormat d_format;
    Outlet d_outlet{*this, pmt::mp("out"), true};
    uwb::Listener d_listener;
    const uwb::Detector::Sink d_sink = [this](uwb::DetectedFrame& frame) { send(frame); };

    std::mutex d_mutex; // for the inbox
    std::vector<Message> d_inbox;
    uwb::SampleHistory d_history; // of the stream's inlet

    uwb::SampleView d_buffer{};
    std::vector<tag_t> d_tags;
    int64_t d_consumed = 0;
    int64_t d_tag_origin = 0; // the sample at which the source's count is 0
    int64_t d_end = 0;        // of the samples that have been looked at
    int64_t d_stretch_begin = 0;
    uwb::Instant d_stretch_time;
    const int64_t d_mark_interval;
    int64_t d_next_mark = d_mark_interval;
    std::deque<Listen> d_pending, d_begun;
};

} // namespace

frame_detector::sptr make_frame_detector(const std::string& mode, double sample_rate_hz,
                                         const std::string& sample_format,
                                         const uwb::DetectorSettings& settings)
{
    return gnuradio::make_block_sptr<frame_detector_impl>(
        uwb::PhyMode::from_text(mode), sample_rate_hz, uwb::sample_format(sample_format), settings);
}

frame_detector::sptr frame_detector::make(const std::string& mode, double sample_rate_hz,
                                          const std::string& receiver,
                                          const std::string& sample_format, bool any_sfd,
                                          double max_clock_offset_ppm, double false_alarm_rate_hz)
{
    return make_frame_detector(
        mode, sample_rate_hz, sample_format,
        {uwb::is_energy_receiver(receiver), any_sfd, max_clock_offset_ppm, false_alarm_rate_hz});
}

} // namespace gr::uwb_ranging
