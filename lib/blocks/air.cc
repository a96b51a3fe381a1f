#include "blocks/air.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

#include <boost/thread/thread.hpp>

namespace gr::uwb_ranging {

air::air(const uwb::PhyMode& mode, double sample_rate_hz, const std::vector<double>& clocks_ppm,
         const std::vector<uwb::FrontEnd>& front_ends, Links links, uint64_t seed,
         uwb::Instant start)
    : stage(
          "air", io_signature::make(0, 0, 0),
          io_signature::make(int(clocks_ppm.size()), int(clocks_ppm.size()), sizeof(uwb::Sample))),
      d_medium(mode, sample_rate_hz, clocks_ppm, front_ends, seed, start),
      d_links(std::move(links)), d_leftovers(clocks_ppm.size()), d_joined(clocks_ppm.size())
{
    for (int node = 0; node < int(clocks_ppm.size()); ++node) {
        const pmt::pmt_t tx = pmt::mp("tx" + std::to_string(node)),
                         status = pmt::mp("status" + std::to_string(node));
        message_port_register_in(tx);
        message_port_register_in(status);
        set_msg_handler(tx,
                        [this, node](const pmt::pmt_t& message) { handle_burst(node, message); });
        set_msg_handler(status,
                        [this, node](const pmt::pmt_t& message) { handle_status(node, message); });
    }
    report();
}

void air::check(int node) const
{
    uwb::require(node >= 0 && size_t(node) < d_leftovers.size(), "node ", node, " does not exist");
}

Inlet air::inlet(int node)
{
    check(node);
    const auto take = [this, node](Message& frame) {
        const std::lock_guard lock(d_mutex);
        d_inbox.emplace_back(node, std::move(frame));
        detail()->d_tpb.notify_msg();
    };
    return {to_basic_block(), pmt::mp("tx" + std::to_string(node)), take, true};
}

void air::join(int node, const block_sptr& listener)
{
    check(node);
    uwb::require(dynamic_cast<HasStreamInlet*>(listener.get()), "only a detector can be joined");
    d_joined[node] = listener;
}

bool air::start()
{
    for (size_t node = 0; node < d_joined.size(); ++node) {
        const buffer_sptr stream = detail()->output(unsigned(node));
        if (stream->nreaders() != 1 || stream->reader(0)->link() != d_joined[node])
            d_joined[node] = nullptr;
    }
    return true;
}

void air::handle_burst(int node, const pmt::pmt_t& message)
{
    try {
        Message frame(message);
        add_burst(node, frame);
    } catch (const std::exception& error) {
        drop(error.what());
    }
}

void air::add_burst(int node, Message& frame)
{
    uwb::Medium::Burst burst{};
    try {
        if (frame.is_live_frame()) {
            uwb::BurstSamples samples = frame.waveform;
            if (!frame.waveform) {
                const auto stored = frame.samples("data");
                // The medium only reads them.
                samples = uwb::SampleBuffer{
                    frame.at("data"), {const_cast<uwb::Sample*>(stored.data()), stored.size()}};
            }
            uwb::require(frame.number("pulse_energy") > 0, "'pulse_energy' is not positive");
            burst = {samples,
                     frame.time("tx_time"),
                     frame.time("rmarker_time"),
                     frame.number("pulse_energy"),
                     {}};
            frame.erase("data");
            burst.links = [this, node, keys = std::move(frame)](uwb::Instant time) {
                return d_links(node, time, keys);
            };
        }
    } catch (const std::exception& error) {
        drop(error.what());
    }
    // A burst that failed on its way still counts as one that the node issued.
    d_medium.add_burst(node, std::move(burst));
}

void air::handle_status(int node, const pmt::pmt_t& message)
{
    try {
        const Message status(message);
        d_medium.set_status(node, status.integer("round"), status.integer("bursts"),
                            status.time("timer"));
    } catch (const std::exception& error) {
        drop(error.what());
    }
}

void air::change(int node, std::function<void()> setting)
{
    check(node);
    const std::lock_guard lock(d_mutex);
    d_changes.push_back(std::move(setting));
}

void air::set_clock_ppm(int node, double clock_ppm)
{
    uwb::NodeClock::check(clock_ppm);
    change(node, [this, node, clock_ppm] { d_medium.set_clock_ppm(node, clock_ppm); });
}

void air::set_front_end(int node, const uwb::FrontEnd& front_end)
{
    change(node, [this, node, front_end] { d_medium.set_front_end(node, front_end); });
}

air::Progress air::progress() const
{
    const std::lock_guard lock(d_mutex);
    return d_progress;
}

void air::report(const std::string& error)
{
    const std::lock_guard lock(d_mutex);
    d_progress = {d_medium.rounds(), d_medium.late_bursts(), d_medium.waiting_for(), error};
}

// False when the simulation is over.
bool air::next_round()
{
    {
        const std::lock_guard lock(d_mutex);
        for (const auto& setting : std::exchange(d_changes, {}))
            setting();
    }
    try {
        const bool goes_on = d_medium.advance();
        report();
        return goes_on;
    } catch (const std::exception& error) {
        report(error.what());
        return false;
    }
}

int air::play(int node, uwb::Sample* out, int space)
{
    static const pmt::pmt_t rx_time = pmt::mp("rx_time"), round = pmt::mp("uwb_round");
    Leftover& left = d_leftovers[node];
    const uint64_t written = nitems_written(node);
    int count = 0;
    while (count < space && (left.first < left.end || d_medium.has_samples(node))) {
        if (left.first == left.end) {
            const bool fits = space - count >= uwb::RxChannel::block_samples;
            if (!fits && count)
                break;
            const uwb::Medium::Piece piece = d_medium.next_piece(node);
            d_medium.play(node, piece, fits ? out + count : left.samples.data());
            if (piece.time)
                add_item_tag(node, written + count, rx_time, pmt_of(*piece.time));
            left.round = piece.round;
            left.first = 0;
            left.end = fits ? 0 : piece.count;
            count += fits ? piece.count : 0;
        }
        const int copied = std::min(left.end - left.first, space - count);
        std::copy_n(left.samples.data() + left.first, copied, out + count);
        left.first += copied;
        count += copied;
        if (left.round && left.first == left.end)
            add_item_tag(node, written + count - 1, round,
                         pmt::from_long(*std::exchange(left.round, {})));
    }
    return count;
}

void air::hand_over(int node, HasStreamInlet& inlet)
{
    while (d_medium.has_samples(node)) {
        boost::this_thread::interruption_point(); // a round can take many seconds
        const uwb::Medium::Piece piece = d_medium.next_piece(node);
        d_medium.play(node, piece, inlet.make_room(piece.count, piece.time));
        inlet.take_samples(piece.round);
    }
}

int air::general_work(int space, gr_vector_int&, gr_vector_const_void_star&,
                      gr_vector_void_star& output)
{
    std::unique_lock lock(d_mutex);
    auto inbox = std::exchange(d_inbox, {});
    lock.unlock();
    for (auto& [node, frame] : inbox)
        add_burst(node, frame);

    if (!d_medium.waiting_for().empty())
        report();
    else if (!next_round())
        return WORK_DONE;
    bool played = false;
    for (int node = 0; node < int(output.size()); ++node) {
        if (d_joined[node])
            hand_over(node, dynamic_cast<HasStreamInlet&>(*d_joined[node]));
        const int count = play(node, static_cast<uwb::Sample*>(output[node]), space);
        produce(node, count);
        played |= count > 0;
    }
    // With nothing produced, the scheduler sleeps until a message comes.
    return played ? WORK_CALLED_PRODUCE : 0;
}

} // namespace gr::uwb_ranging
