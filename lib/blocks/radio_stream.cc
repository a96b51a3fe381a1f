#include "blocks/radio_stream.h"

#include "blocks/keys.h"
#include "blocks/medium_tags.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>

#include <boost/thread/thread.hpp>

#include <algorithm>
#include <cstring>

namespace gr::uwb_ranging {
namespace stream_limits {

constexpr double read_timeout_s = 0.5;
constexpr std::chrono::milliseconds retry(1);

// A command crosses the network in about a millisecond, and a USRP needs a moment between two.
constexpr double window_notice_s = 2e-3, window_pause_s = 20e-6;
constexpr double due_lead_s = 0.1, guess_lead_s = 0.02;
// A USRP's FPGA takes several samples in each of its cycles.
constexpr int64_t window_step_samples = 64;
constexpr size_t most_requested_windows = 12; // a B200's queue holds 16
constexpr double plan_interval_s = 4e-3;
// A receiver that has kept up with a window for so long can take a search straight after it.
constexpr double keeping_up_s = 0.04;
constexpr double mark_interval_s = 0.05;
constexpr double longest_window_s = 10, window_patience_s = 0.5;
constexpr int most_windows_that_never_came = 5;

} // namespace stream_limits

using uwb::Instant;
using uwb::radio::Reading;
using uwb::radio::samples_between;

radio_stream::radio_stream(const std::string& name, std::shared_ptr<uwb::radio::Device> device,
                           bool is_timed, bool is_windowed)
    : radio_base(name, 0, device->sample_rate_hz, device->format, is_timed),
      d_device(std::move(device)),
      d_sender(*d_device, d_sent,
               {[this](const auto& report) { sending_fault(report); },
                [this](const std::string& text) { notes->add(false, text); },
                [this](const std::string& symptom) { vanished(symptom); }}),
      d_clock(sample_rate_hz)
{
    if (is_windowed)
        d_plan.emplace(sample_rate_hz);
    set_min_noutput_items(d_chunk_samples);
    set_max_noutput_items(d_chunk_samples);
}

std::shared_ptr<uwb::radio::SampleTap> radio_stream::add_tap()
{
    return d_taps.emplace_back(std::make_shared<uwb::radio::SampleTap>(sample_rate_hz, format));
}

bool radio_stream::start()
{
    radio_base::start();
    d_output_follows_clock = d_is_in_window = false;
    d_windows.clear();
    d_most_space = 0;
    try {
        d_device->open();
        d_requests_windows = d_plan && d_device->queues_windows();
        if (!d_requests_windows)
            d_device->stream();
        if (d_device->transmits())
            d_sender.start();
    } catch (const std::exception& error) {
        fail(std::string("the radio cannot stream: ") + error.what());
    }
    return true;
}

bool radio_stream::stop()
{
    radio_base::stop();
    d_sender.stop();
    d_device->close();
    return true;
}

void radio_stream::send(uwb::radio::Burst burst)
{
    if (d_device->transmits())
        d_sender.send(std::move(burst));
    else
        fail("the radio was asked to transmit, but was given no transmit gain");
}

void radio_stream::take_request(const message& keys)
{
    const pmt::pmt_t* kind = keys.find("kind");
    if (!d_plan || !kind)
        return;
    if (*kind == pmt::mp("wake")) {
        d_plan->wake_at(instant_at(keys, "time"), keys.flag("search"));
    } else if (*kind == pmt::mp("window")) {
        const Instant start = instant_of(keys.at("time"));
        const double length_s = keys.number("length_s");
        uwb::require(0 < length_s && length_s <= stream_limits::longest_window_s,
                     "a window's length must be from 0 to ", stream_limits::longest_window_s, " s");
        const double lead_s = keys.find("lead_s") ? keys.number("lead_s") : 0;
        uwb::require(d_plan->want({start, start + length_s, keys.flag("is_due"), lead_s}),
                     "too many windows lie in the future");
    }
}

// After a call that gives nothing the scheduler sleeps for 250 ms, and samples overflow. So no call
// returns without a sample, until the end.
int radio_stream::general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                               gr_vector_void_star& output)
{
    d_is_held_up = false;
    d_out = static_cast<char*>(output[0]);
    d_given = 0;
    try {
        while (!d_given && !is_ending()) {
            if (d_requests_windows)
                give_requested_windows(size_t(room));
            else if (d_plan)
                give_cut_windows(size_t(room));
            else
                give_stream(size_t(room));
        }
    } catch (const std::exception& error) {
        vanished(error.what());
    }
    d_is_held_up = true;
    if (d_given || !has_failed())
        return int(d_given);
    for (const auto& tap : d_taps)
        tap->close();
    return WORK_DONE;
}

bool radio_stream::is_ending() const
{
    return has_failed() || boost::this_thread::interruption_requested();
}

// Reads behind what has been given, and keeps the clock.
std::optional<radio_stream::Piece> radio_stream::read(size_t most, double timeout_s)
{
    const Reading reading = d_device->read(d_out + d_given * sample_bytes(format), most, timeout_s);
    if (!reading.count) {
        if (reading.after != Reading::fine)
            d_outcome = reading.after;
        if (reading.after == Reading::overflow) {
            note_life();
        } else {
            d_was_asked_in_vain = true;
            std::this_thread::sleep_for(stream_limits::retry);
        }
        return {};
    }

    const bool was_cut = std::exchange(d_outcome, reading.after) != Reading::fine;
    const int64_t missing = reading.time ? d_clock.missing_samples(*reading.time) : 0;
    if (!d_clock.has_started() || missing || was_cut) {
        if (!d_clock.has_started())
            d_is_dated = reading.time.has_value();
        else if (!d_requests_windows || d_is_in_window)
            lost_samples(missing, d_clock.time());
        if (!reading.time && d_clock.has_started())
            d_clock.advance(d_chunk_samples); // a guess, so that the gap shows
        d_clock.restart(reading.time.value_or(d_clock.time()));
        d_output_follows_clock = false;
    }
    const Piece piece{reading.count, d_clock.time()};
    d_clock.advance(int64_t(reading.count));
    return piece;
}

void radio_stream::give(const Piece& piece)
{
    const bool follows = std::exchange(d_output_follows_clock, true);
    if (!follows)
        tag_time(nitems_written(0) + d_given, piece.time);
    for (const auto& tap : d_taps)
        tap->push(d_out + d_given * sample_bytes(format), piece.count, piece.time, follows);
    d_given += piece.count;
    d_samples += piece.count;
    d_given_until = piece.time + double(piece.count) / sample_rate_hz;
}

// From many packets if they are small: the scheduler's calls cost far more.
void radio_stream::give_stream(size_t room)
{
    while (d_given < room) {
        const auto piece = read(room - d_given, stream_limits::read_timeout_s);
        if (!piece)
            break;
        give(*piece);
    }
    if (d_given)
        advance_to(d_clock.time());
}

void radio_stream::give_cut_windows(size_t room)
{
    const auto samples_to = [this](Instant time) {
        return samples_between(d_clock.time(), time, sample_rate_hz);
    };
    for (size_t taken = 0; taken < room;) {
        auto most = int64_t(room - taken);
        if (d_clock.has_started()) {
            while (!d_windows.empty() && samples_to(d_windows.front().end) <= 0)
                close_window();
            if (d_given && !d_is_in_window)
                break;
            if (!taken)
                open_windows(d_clock.time());
            d_is_in_window = !d_windows.empty() && samples_to(d_windows.front().start) <= 0;
            if (!d_is_in_window && give_mark(d_clock.time()))
                return;
            if (!d_windows.empty())
                most = std::clamp<int64_t>(
                    samples_to(d_is_in_window ? d_windows.front().end : d_windows.front().start), 1,
                    most);
        }
        const auto piece = read(size_t(most), stream_limits::read_timeout_s);
        if (!piece)
            return;
        if (d_is_in_window)
            give(*piece);
        else
            d_output_follows_clock = false;
        taken += piece->count;
        advance_to(d_clock.time());
    }
}

void radio_stream::give_requested_windows(size_t room)
{
    using namespace stream_limits;
    const auto wall_time = std::chrono::steady_clock::now();
    // To ask a radio for its time takes longer than to read a packet.
    if (!d_is_in_window ||
        wall_time - d_planned_at > std::chrono::duration<double>(plan_interval_s)) {
        const Instant time = d_device->now().value();
        d_planned_at = wall_time;
        if (std::exchange(d_radio_time, time) - time == 0)
            d_was_asked_in_vain = true;
        else
            advance_to(time);
        open_windows(time);
        if (!d_requests_windows)
            return;
    }
    if (!d_is_in_window && !is_window_joined() && give_mark(d_radio_time))
        return;
    double wait_s = d_windows.empty() ? HUGE_VAL : d_windows.front().start - d_radio_time;
    if (wait_s <= 0)
        return read_requested_window(room);
    if (const auto timer = d_plan->timer())
        wait_s = std::min(wait_s, *timer - d_radio_time);
    std::this_thread::sleep_for(
        std::chrono::duration<double>(std::clamp(wait_s, 2e-4, plan_interval_s)));
}

void radio_stream::read_requested_window(size_t room)
{
    using namespace stream_limits;
    const uwb::radio::Window window = d_windows.front();
    while (d_given < room) {
        const bool is_joined = !d_is_in_window && is_window_joined();
        const size_t spare = is_joined ? most_pause_samples() : 0;
        const auto piece = read(room - d_given - spare, plan_interval_s);
        if (!piece) {
            const bool never_came = d_radio_time - window.end > window_patience_s;
            const auto outcome = std::exchange(d_outcome, Reading::fine);
            if (outcome == Reading::fine && !never_came)
                return;
            const Instant time = d_is_in_window ? d_clock.time() : window.start;
            if (outcome != Reading::late)
                lost_samples(samples_between(time, window.end, sample_rate_hz), time);
            else if (window.is_due)
                fault(Fault::overflow, "a window was asked of the radio after its start", time);
            d_windows_that_never_came += outcome == Reading::fine || outcome == Reading::error;
            if (d_windows_that_never_came >= most_windows_that_never_came)
                vanished("no samples in " + std::to_string(d_windows_that_never_came) + " windows");
            return close_window();
        }
        d_windows_that_never_came = 0;
        if (!d_is_dated)
            return fail("this radio has no timestamps, so UHD cannot receive in windows with it");
        // The rest of a window that was given up.
        if (samples_between(window.start, d_clock.time(), sample_rate_hz) <= 0) {
            d_output_follows_clock = false;
            return;
        }
        // A radio may start a few samples after the time that it was given.
        if (!std::exchange(d_is_in_window, true) && piece->time - window.start > window_pause_s)
            lost_samples(samples_between(window.start, piece->time, sample_rate_hz), window.start);
        else if (is_joined)
            fill_pause(*piece);
        give(*piece);
        if (samples_between(d_clock.time(), window.end, sample_rate_hz) <= 0)
            return close_window();
    }
}

// Zeros before the piece that has just been read, in place of the pause between two windows. A gap
// would end a frame that spans both. Only a stretched frame is likely to, and it hardly notices.
void radio_stream::fill_pause(const Piece& piece)
{
    const int64_t count = samples_between(*d_given_until, piece.time, sample_rate_hz);
    if (count <= 0 || size_t(count) > most_pause_samples())
        return;
    const size_t size = sample_bytes(format);
    char* const first = d_out + d_given * size;
    std::memmove(first + size_t(count) * size, first, piece.count * size);
    std::fill_n(first, size_t(count) * size, 0);
    d_given += size_t(count);
}

// The pause itself, the rounding of a window's length, and a radio's late start.
size_t radio_stream::most_pause_samples() const
{
    using namespace stream_limits;
    return size_t(std::min(2 * window_pause_s * sample_rate_hz + window_step_samples + 2,
                           d_chunk_samples / 2.0));
}

// Whether only the radio's pause lies between the samples that have been given and the next window.
bool radio_stream::is_window_joined() const
{
    return d_output_follows_clock && !d_windows.empty() &&
           samples_between(*d_given_until, d_windows.front().start, sample_rate_hz) <=
               int64_t(most_pause_samples());
}

void radio_stream::open_windows(Instant now)
{
    using namespace stream_limits;
    const uwb::radio::WindowPlan::Leads requested{
        window_notice_s, window_pause_s + window_step_samples / sample_rate_hz, due_lead_s,
        guess_lead_s};
    const double cut_lead_s = 2 * d_chunk_samples / sample_rate_hz;
    const uwb::radio::WindowPlan::Leads cut{0, 0, cut_lead_s, cut_lead_s};
    auto opened = d_plan->open(now, d_requests_windows ? requested : cut,
                               most_requested_windows - d_windows.size(), may_search(now));
    for (const auto& missed : opened.missed)
        fault(Fault::overflow,
              "a window was asked for " +
                  std::to_string(std::lround((missed.end - missed.start) * 1e6)) + " us too late",
              missed.start);
    for (auto& window : opened.windows) {
        if (d_requests_windows) {
            window.start = uwb::radio::on_sample_grid(window.start, sample_rate_hz);
            const int64_t count =
                (samples_between(window.start, window.end, sample_rate_hz) / window_step_samples +
                 1) *
                window_step_samples;
            window.end = window.start + double(count) / sample_rate_hz;
            if (!d_device->request(window.start, size_t(count))) {
                d_requests_windows = false;
                d_device->stream();
            }
        }
        d_windows.push_back(window);
    }
}

void radio_stream::close_window()
{
    d_windows.pop_front();
    d_is_in_window = false;
    d_owes_mark = true;
}

// A lone sample. The gap before it ends the window's frames, and its tag gives the node a mark.
bool radio_stream::give_mark(Instant now)
{
    const double apart_s = 2 / sample_rate_hz;
    const Instant time = d_windows.empty() ? now : std::min(now, d_windows.front().start - apart_s);
    const double silence_s = d_given_until ? time - *d_given_until : HUGE_VAL;
    if (d_given || silence_s < apart_s)
        return false;
    if (!d_plan->take_timer(time) && !d_owes_mark && silence_s < stream_limits::mark_interval_s)
        return false;
    std::fill_n(d_out, sample_bytes(format), 0);
    tag_time(nitems_written(0), time);
    add_item_tag(0, nitems_written(0), medium_tags::window, pmt::PMT_T);
    d_given = 1;
    d_given_until = time + 1 / sample_rate_hz;
    d_owes_mark = d_output_follows_clock = false;
    return true;
}

// Samples reach the host late. To wait for a window's last would leave the radio deaf for that
// long.
bool radio_stream::may_search(Instant now)
{
    using namespace stream_limits;
    const bool keeps_up = d_requests_windows && d_is_in_window && d_windows.size() == 1 &&
                          d_clock.time() - d_windows.front().start > keeping_up_s &&
                          d_windows.front().end - now < guess_lead_s;
    return is_receiver_idle() && (d_windows.empty() || keeps_up);
}

// A reader keeps some history, so the buffer is as empty as it gets when it has the most space yet.
bool radio_stream::is_receiver_idle()
{
    const buffer_sptr out = detail()->output(0);
    const gr::thread::scoped_lock lock(*out->mutex());
    const int space = out->space_available();
    d_most_space = std::max(d_most_space, space);
    return d_most_space - space <= 2 * d_chunk_samples;
}

} // namespace gr::uwb_ranging
