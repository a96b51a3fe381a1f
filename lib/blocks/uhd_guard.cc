#include "blocks/uhd_guard.h"

#include "blocks/keys.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>

namespace gr::uwb_ranging {

uhd_guard::uhd_guard(double sample_rate_hz, uwb::SampleFormat format, bool is_timed)
    : radio_base("uhd_guard", 1, sample_rate_hz, format, is_timed), d_clock(sample_rate_hz)
{
    // GNU Radio makes the input's buffer at least twice the decimation.
    set_relative_rate(1, 4 * uint64_t(d_chunk_samples));
    message_port_register_out(pmt::mp("bursts"));
    message_port_register_out(pmt::mp("command"));
    message_port_register_in(pmt::mp("async_msgs"));
    set_msg_handler(pmt::mp("async_msgs"), [this](const pmt::pmt_t& each) { take_report(each); });
}

// GNU Radio counts from 0 again after a stop.
bool uhd_guard::start()
{
    d_given = d_tagged = d_seen = nitems_read(0);
    d_checked.clear();
    d_spilt.clear();
    d_has_asked = false;
    radio_base::start();
    d_was_asked_in_vain = true;
    return true;
}

void uhd_guard::send(uwb::radio::Burst burst)
{
    message keys;
    keys.set("data", span<const gr_complex>(burst.samples, burst.count));
    if (burst.time)
        keys.set("tx_time", pmt_of(*burst.time));
    message_port_pub(pmt::mp("bursts"), keys.pdu());
}

void uhd_guard::forecast(int, gr_vector_int& required)
{
    d_is_held_up = false; // the scheduler asks only if the output has room
    required[0] = d_checked.empty() && !has_failed() ? int(d_seen - nitems_read(0)) + 1 : 0;
}

int uhd_guard::general_work(int room, gr_vector_int& available, gr_vector_const_void_star& input,
                            gr_vector_void_star& output)
{
    if (has_failed())
        return WORK_DONE;
    const uint64_t first = nitems_read(0);
    look_until(first + uint64_t(available[0]));
    const auto* in = static_cast<const char*>(input[0]);
    const size_t given = give(in, static_cast<char*>(output[0]), size_t(room));

    uint64_t consumed = std::max(first, d_given);
    if (d_given >= first)
        d_spilt.clear();
    const auto most_kept = uint64_t(detail()->input(0)->max_possible_items_available() / 2);
    if (d_checked.empty() && d_seen - consumed > most_kept) {
        const size_t size = sample_bytes(format);
        d_spilt.insert(d_spilt.end(), in + (consumed - first) * size, in + (d_seen - first) * size);
        consumed = d_seen;
    }
    consume_each(int(consumed - first));
    d_is_held_up = true;
    // The source asks the radio, whenever this block has room.
    d_was_asked_in_vain = true;
    return int(given);
}

void uhd_guard::look_until(uint64_t end)
{
    constexpr double longest_unchecked_s = 1;
    static const pmt::pmt_t request = pmt::dict_add(pmt::make_dict(), pmt::mp("tag"), pmt::PMT_T);
    if (end <= d_seen)
        return;
    get_tags_in_range(d_tags, 0, d_seen, end, pmt::mp("rx_time"));
    for (const tag_t& tag : d_tags) {
        d_clock.advance(int64_t(tag.offset - std::exchange(d_seen, tag.offset)));
        try {
            check(instant_of(tag.value));
        } catch (const std::exception& error) {
            drop(error.what());
        }
    }
    d_clock.advance(int64_t(end - std::exchange(d_seen, end)));
    advance_to(d_clock.time());

    if (double(d_seen - d_tagged) > longest_unchecked_s * sample_rate_hz)
        fail("the USRP source sends no time tags: connect `command` to its command port");
    else if (d_seen - d_tagged >= uint64_t(d_chunk_samples / 2) &&
             !std::exchange(d_has_asked, true))
        message_port_pub(pmt::mp("command"), request);
}

void uhd_guard::check(uwb::Instant stamp)
{
    Stretch stretch{d_seen, true, {}};
    if (!d_clock.has_started()) {
        stretch = {d_seen, false, d_clock.restart(stamp)};
    } else if (stamp.whole == 0 && stamp.fraction == 0) { // as gr-uhd tags a device without times
        d_is_dated = false;
    } else if (const int64_t missing = d_clock.missing_samples(stamp)) {
        lost_samples(missing, d_clock.time());
        stretch = {d_seen, false, d_clock.restart(stamp)};
    }
    d_checked.push_back(stretch);
    d_tagged = d_seen;
    d_has_asked = false;
}

size_t uhd_guard::give(const char* in, char* out, size_t room)
{
    const size_t size = sample_bytes(format);
    const uint64_t first = nitems_read(0);
    size_t given = 0;
    while (!d_checked.empty()) {
        const Stretch& stretch = d_checked.front();
        if (!stretch.is_whole || d_given == stretch.end) {
            d_given = stretch.end;
            // Of two gaps with nothing between them, the later dates the next sample.
            if (stretch.time_after)
                d_next_tag = stretch.time_after;
            d_checked.pop_front();
            continue;
        }
        if (given == room)
            break;
        if (const auto time = std::exchange(d_next_tag, std::nullopt))
            tag_time(nitems_written(0) + given, *time);
        const bool is_spilt = d_given < first;
        const uint64_t end = is_spilt ? std::min(first, stretch.end) : stretch.end;
        const size_t count = std::min<size_t>(end - d_given, room - given);
        const char* from = is_spilt ? &d_spilt[d_spilt.size() - (first - d_given) * size]
                                    : in + (d_given - first) * size;
        std::copy_n(from, count * size, out + given * size);
        given += count;
        d_given += count;
    }
    return given;
}

void uhd_guard::take_report(const pmt::pmt_t& report)
{
    try {
        const pmt::pmt_t fields = pmt::cdr(report);
        uwb::require(pmt::is_dict(fields), "this is no report of gr-uhd");
        const auto field = [&fields](const char* key) {
            return pmt::dict_ref(fields, pmt::mp(key), pmt::PMT_NIL);
        };
        std::optional<uwb::Instant> time;
        if (const pmt::pmt_t stamp = field("time_spec"); pmt::is_pair(stamp))
            time = uwb::checked_instant(std::max(0L, pmt::to_long(pmt::car(stamp))),
                                        pmt::to_double(pmt::cdr(stamp)));
        for (pmt::pmt_t rest = field("event_code"); pmt::is_pair(rest); rest = pmt::cdr(rest)) {
            const std::string event = pmt::symbol_to_string(pmt::car(rest));
            if (event == "time_error")
                sending_fault({Fault::late_burst, time, event});
            else if (event.rfind("underflow", 0) == 0 || event.rfind("seq_error", 0) == 0)
                sending_fault({Fault::underflow, time, event});
        }
        // Where there are timestamps they have shown the overflow already, and more exactly.
        if (!d_is_dated && pmt::dict_has_key(fields, pmt::mp("overflows")))
            lost_samples(0);
    } catch (const std::exception& error) {
        drop(error.what());
    }
}

} // namespace gr::uwb_ranging
