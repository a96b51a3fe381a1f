#include "blocks/frame_detector_impl.h"

#include "blocks/medium_tags.h"
#include "phy/mode_change.h"
#include "rx/frame_keys.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

namespace gr::uwb_ranging {

frame_detector::sptr frame_detector::make(const phy_mode& mode, double sample_rate_hz,
                                          const std::string& receiver,
                                          const std::string& sample_format, bool any_sfd,
                                          double max_clock_offset_ppm, double false_alarm_rate_hz,
                                          double tuned_frequency_hz, bool any_sp)
{
    const uwb::DetectorSettings settings{uwb::is_energy_receiver(receiver),
                                         any_sfd,
                                         max_clock_offset_ppm,
                                         false_alarm_rate_hz,
                                         tuned_frequency_hz,
                                         false,
                                         any_sp};
    return gnuradio::make_block_sptr<frame_detector_impl>(
        "frame_detector", mode.kernel(), sample_rate_hz, uwb::sample_format(sample_format),
        settings);
}

frame_detector_impl::frame_detector_impl(const std::string& name, const uwb::PhyMode& mode,
                                         double sample_rate_hz, uwb::SampleFormat format,
                                         const uwb::DetectorSettings& settings)
    : frame_detector(name, io_signature::make(1, 1, int(sample_bytes(format))),
                     io_signature::make(0, 0, 0)),
      d_sample_rate_hz(sample_rate_hz), d_format(format),
      d_detector(mode, sample_rate_hz, settings, make_pmt_buffer,
                 [this](auto& frame, const auto& context) { send_frame(frame, context); }),
      d_first{mode, settings}, d_wanted(d_first)
{
    // GNU Radio gives the input twice the history, plus twice the decimation, which must be less.
    // With little room, the source and this block would take turns, and wake each other for every
    // piece. Integers come from radios and files, which can also run ahead while a frame is
    // finished. A simulation's floats cannot, and are better kept in the cache.
    constexpr double lead_s = 1e-3, most_lead_samples = 1 << 19;
    constexpr int64_t most_slack_samples = 1 << 17;
    const auto lead = int64_t(format == uwb::SampleFormat::cf32
                                  ? 0
                                  : std::min(lead_s * sample_rate_hz, most_lead_samples));
    set_history(unsigned(std::max(d_detector.history(), lead) + 1));
    const int64_t slack = std::min(d_detector.history() * 3 / 4, most_slack_samples);
    set_relative_rate(1, uint64_t(std::max(slack, lead * 3 / 4)));
    message_port_register_out(pmt::mp("out"));
    message_port_register_in(d_control);
    set_msg_handler(d_control, [this](const pmt::pmt_t& pdu) { handle_control(pdu); });
}

void frame_detector_impl::set_mode(const phy_mode& mode)
{
    change([&](Search& search) { search = {mode.kernel(), search.settings, true}; });
}

void frame_detector_impl::set_any_sfd(bool any_sfd)
{
    change([=](Search& search) { search.settings.any_sfd = any_sfd; });
}

void frame_detector_impl::set_any_sp(bool any_sp)
{
    change([=](Search& search) { search.settings.any_sp = any_sp; });
}

void frame_detector_impl::set_max_clock_offset_ppm(double max_clock_offset_ppm)
{
    change([=](Search& search) { search.settings.max_clock_offset_ppm = max_clock_offset_ppm; });
}

void frame_detector_impl::set_false_alarm_rate_hz(double false_alarm_rate_hz)
{
    change([=](Search& search) { search.settings.false_alarm_rate_hz = false_alarm_rate_hz; });
}

// The change is tried on a twin, so that the caller hears of a refusal, and never waits for work.
void frame_detector_impl::change(const std::function<void(Search&)>& edit)
{
    const std::lock_guard lock(d_changing);
    Search search = d_wanted;
    edit(search);
    uwb::DetectorBank(d_first.mode, d_sample_rate_hz, d_first.settings, make_pmt_buffer)
        .switch_to(search.mode, search.settings, 0);
    d_wanted = search;
    d_has_change = true;
}

void frame_detector_impl::take_change()
{
    try {
        const std::lock_guard lock(d_changing);
        const bool has_new_mode = std::exchange(d_wanted.has_new_mode, false);
        uwb::ModeSettings mode = (has_new_mode ? d_wanted.mode : d_detector.mode()).settings();
        // A node that uses an STS hears its setup frames without one, and would not ask again.
        if (has_new_mode && d_listens_without_sts)
            mode = uwb::with_sp(mode, 0);
        d_detector.change(uwb::PhyMode(mode), d_wanted.settings);
    } catch (const std::exception& error) {
        d_logger->error("the search stays as it was: {}", error.what());
    }
}

// After unlock() or stop(), GNU Radio drops the samples that wait, and counts from 0 again. To us
// that is a gap, and our numbers go on.
bool frame_detector_impl::start()
{
    const int64_t end = d_seen = d_detector.end();
    d_unpadded.reset();
    if (end > 0)
        d_detector.begin_stretch({nullptr, d_format, end, end}, d_detector.now());
    // A new buffer has a history of zeros before the source's first sample. One that unlock() has
    // emptied has none, so the source's first samples fill it.
    const buffer_reader_sptr reader = detail()->input(0);
    const gr::thread::scoped_lock lock(*reader->mutex());
    const int64_t before_first =
        reader->items_available() - int64_t(reader->buffer()->nitems_written());
    const int64_t lacking = int64_t(history()) - 1 - before_first;
    d_consumed = end + std::max<int64_t>(lacking, 0);
    d_tag_origin = d_consumed - lacking;
    return true;
}

bool frame_detector_impl::stop()
{
    d_worker.stop();
    return true;
}

// One item is always left unconsumed, so that there is a last call in which to close open frames:
// GNU Radio calls no block whose input is empty, and loses what stop() sends.
void frame_detector_impl::forecast(int, gr_vector_int& required)
{
    const bool holds_one = d_seen > d_consumed;
    required[0] = int(history()) + (holds_one && !detail()->input(0)->done());
}

int frame_detector_impl::general_work(int, gr_vector_int& available,
                                      gr_vector_const_void_star& input, gr_vector_void_star&)
{
    // A listen that was sent before these samples were made must count for them.
    while (const pmt::pmt_t pdu = delete_head_nowait(d_control))
        handle_control(pdu);
    if (d_has_change.exchange(false))
        take_change();

    const int64_t begin = d_consumed - int64_t(history()) + 1, end = begin + available[0];
    const uwb::SampleView samples{input[0], d_format, begin, end};
    const auto offset_of = [this](int64_t sample) {
        return uint64_t(std::max<int64_t>(sample - d_tag_origin, 0));
    };
    get_tags_in_range(d_tags, 0, offset_of(d_seen), offset_of(end));
    // A gap comes before its sample, and a round's end after it.
    std::stable_sort(d_tags.begin(), d_tags.end(), [](const tag_t& a, const tag_t& b) {
        const auto place = [](const tag_t& tag) {
            const bool is_after = tag.key == medium_tags::round || tag.key == medium_tags::window;
            return std::pair(tag.offset, is_after);
        };
        return place(a) < place(b);
    });
    for (const tag_t& tag : d_tags)
        handle_tag(tag, samples);
    const uwb::SampleView air = look_at(samples, end);

    if (is_last(available[0])) {
        d_detector.begin_stretch(air, d_detector.now());
        send_mark();
        d_worker.wait_until_idle();
        return WORK_DONE;
    }
    if (d_detector.is_mark_due())
        send_mark();
    consume_each(int(end - 1 - std::exchange(d_consumed, end - 1)));
    return 0;
}

bool frame_detector_impl::is_last(int available)
{
    const buffer_reader_sptr reader = detail()->input(0);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() == available;
}

void frame_detector_impl::handle_control(const pmt::pmt_t& pdu)
{
    try {
        const message listen(pdu);
        message note = listen;
        for (const char* key : {"kind", "status", "time", "mode", "data"})
            note.erase(key);
        d_detector.listen(listen.mode().kernel(), instant_at(listen, "time"), std::move(note));
        d_listens_without_sts = d_first.mode.settings().sp && !listen.mode().settings().sp;
    } catch (const std::exception& error) {
        drop(error.what());
    }
}

void frame_detector_impl::handle_tag(const tag_t& tag, const uwb::SampleView& samples)
{
    const auto sample = d_tag_origin + int64_t(tag.offset);
    if (tag.key == medium_tags::round) {
        look_at(samples, sample + 1);
        // A block that splits a stream and joins it again doubles its tags.
        if (!pmt::eqv(std::exchange(d_last_round, tag.value), tag.value))
            send_mark(tag.value);
    } else if (tag.key == medium_tags::window) {
        look_at(samples, sample + 1);
        send_mark(nullptr, true);
    } else if (tag.key == medium_tags::padding) {
        handle_padding(tag, samples);
    } else if (tag.key == d_rx_rate) {
        note_live_source();
    } else if (tag.key == d_rx_time) {
        const uwb::SampleView air = look_at(samples, sample);
        try {
            if (const uwb::Instant time = instant_of(tag.value); d_detector.is_gap(time))
                d_detector.begin_stretch(air, time);
        } catch (const std::exception& error) {
            drop(error.what());
        }
    }
}

void frame_detector_impl::handle_padding(const tag_t& tag, const uwb::SampleView& samples)
{
    look_at(samples, d_tag_origin + int64_t(tag.offset));
    if (!d_unpadded) {
        d_unpadded.emplace().restart(samples.begin, d_format);
        d_unpadded->append(samples, samples.begin, d_seen, d_detector.history());
    }
    d_is_padding = pmt::is_uint64(tag.value);
    if (d_is_padding && pmt::to_uint64(tag.value) != tag.offset &&
        !std::exchange(d_has_warned, true))
        d_logger->warn(
            "a block behind the medium, such as a Delay or a resampler, moves the time tags along "
            "with the samples, so ranges leave out its delay. Set the medium's distance or clocks "
            "instead, or put the block between two transceiver blocks");
}

// Returns the samples that the detector sees.
uwb::SampleView frame_detector_impl::look_at(const uwb::SampleView& samples, int64_t end)
{
    const int64_t first = std::exchange(d_seen, std::max(d_seen, end));
    if (d_unpadded && !d_is_padding)
        d_unpadded->append(samples, first, d_seen, d_detector.history());
    const uwb::SampleView air = d_unpadded ? d_unpadded->view() : samples;
    d_detector.advance(air, d_unpadded ? air.end : d_seen);
    return air;
}

void frame_detector_impl::set_keys(message& keys, uwb::DetectedFrame& frame, uwb::Instant origin)
{
    set_detector_keys(frame, origin, d_sample_rate_hz, KeySetter{keys});
    if (frame.ok())
        keys.set("data", pmt_of(frame.body));
}

// Frames and marks leave in the order in which they were found, whichever thread finishes them.
void frame_detector_impl::in_order(bool is_heavy, OrderedWorker::Job job)
{
    // The medium waits for each round's frames, so nothing could be done meanwhile.
    const bool is_in_step = !pmt::is_null(d_last_round);
    if ((!is_heavy || is_in_step) && d_worker.is_idle())
        return job();
    d_worker.add([this, job = std::move(job)] {
        try {
            job();
        } catch (const std::exception& error) {
            drop(error.what());
        }
    });
}

void frame_detector_impl::send_frame(uwb::DetectedFrame& frame,
                                     const uwb::StreamDetector::Context& context)
{
    message keys = context.note.has_value() ? std::any_cast<message>(context.note) : message();
    const bool is_heavy = has_later_stages() && frame.ok();
    in_order(is_heavy,
             [this, keys, frame = std::move(frame), time = context.stretch_time]() mutable {
                 set_keys(keys, frame, time);
                 publish(keys.pdu());
             });
}

void frame_detector_impl::send_mark(const pmt::pmt_t& round, bool is_windowed)
{
    message mark;
    mark.set("kind", "mark");
    mark.set("time", pmt_of(d_detector.mark()));
    if (round)
        mark.set("round", round);
    if (is_windowed)
        mark.set("windowed", true);
    in_order(false, [this, pdu = mark.pdu()] { publish(pdu); });
}

} // namespace gr::uwb_ranging
