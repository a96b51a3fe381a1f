#include "blocks/medium_impl.h"

#include "blocks/medium_tags.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

namespace gr::uwb_ranging {

medium_impl::medium_impl(const uwb::PhyMode& mode, double sample_rate_hz,
                         const std::vector<double>& clocks_ppm,
                         const std::vector<uwb::FrontEnd>& front_ends, Links links, uint64_t seed,
                         uwb::Instant start)
    : stage(
          "medium", io_signature::make(0, 0, 0),
          io_signature::make(int(clocks_ppm.size()), int(clocks_ppm.size()), sizeof(uwb::Sample))),
      d_medium(mode, sample_rate_hz, clocks_ppm, front_ends, seed, start),
      d_links(std::move(links)), d_ports(clocks_ppm.size())
{
    for (int node = 0; node < int(clocks_ppm.size()); ++node) {
        const pmt::pmt_t tx = pmt::mp("tx" + std::to_string(node)),
                         status = pmt::mp("status" + std::to_string(node));
        message_port_register_in(tx);
        message_port_register_in(status);
        set_msg_handler(tx, [this, node](const pmt::pmt_t& pdu) { handle_burst(node, pdu); });
        set_msg_handler(status, [this, node](const pmt::pmt_t& pdu) { handle_status(node, pdu); });
    }
    report();
}

bool medium_impl::start()
{
    for (int node = 0; node < d_medium.nodes(); ++node) {
        const buffer_sptr stream = detail()->output(unsigned(node));
        for (size_t i = 0; i < stream->nreaders(); ++i)
            d_ports[node].is_padded |=
                stream->reader(i)->link()->output_signature()->max_streams() != 0;
    }
    d_idle.reset();
    return true;
}

void medium_impl::handle_burst(int node, const pmt::pmt_t& pdu)
{
    Port& port = d_ports[node];
    try {
        const message frame(pdu);
        // A burst that failed on its way is still one that the node issued. Stray messages are not.
        const bool is_from_transmitter = frame.find("mode") || frame.find("status");
        if (const pmt::pmt_t* number = frame.find("burst_number"))
            port.last_number += pmt::eqv(*number, pmt::from_long(port.last_number + 1));
        port.unnumbered += is_from_transmitter;
        if (frame.is_live_frame()) {
            add_burst(node, frame);
            port.unnumbered += !is_from_transmitter;
        }
    } catch (const std::exception& error) {
        drop(error.what());
    }
}

void medium_impl::add_burst(int node, message frame)
{
    const auto samples = frame.samples("data");
    // The medium only reads them.
    const uwb::SampleBuffer stored{frame.at("data"),
                                   {const_cast<uwb::Sample*>(samples.data()), samples.size()}};
    uwb::Medium::Burst burst{stored,
                             instant_at(frame, "tx_time"),
                             instant_at(frame, "rmarker_time"),
                             positive(frame, "pulse_energy"),
                             {}};
    if (frame.find("mode"))
        frame.mode(); // here it costs one burst, and in `d_links` the whole run
    frame.erase("data");
    burst.links = [this, node, keys = std::move(frame)](uwb::Instant time) {
        return d_links(node, time, keys);
    };
    d_medium.add_burst(node, std::move(burst));
}

void medium_impl::handle_status(int node, const pmt::pmt_t& pdu)
{
    Port& port = d_ports[node];
    try {
        const message status(pdu);
        const int64_t bursts = status.integer("bursts");
        uwb::require(status.integer("round") == port.open_round && bursts >= port.bursts_issued,
                     "the status answers no open round");
        d_medium.set_timer(node, instant_at(status, "timer"));
        port.bursts_issued = bursts;
        port.open_round.reset();
        port.answers = std::min(port.answers + 1, 2);
    } catch (const std::exception& error) {
        drop(error.what());
    }
}

void medium_impl::change(int node, std::function<void()> setting)
{
    uwb::require(node >= 0 && node < d_medium.nodes(), "node ", node, " does not exist");
    const std::lock_guard lock(d_mutex);
    d_changes.push_back(std::move(setting));
}

void medium_impl::set_clock_ppm(int node, double clock_ppm)
{
    uwb::NodeClock::check(clock_ppm);
    change(node, [this, node, clock_ppm] { d_medium.set_clock_ppm(node, clock_ppm); });
}

void medium_impl::set_front_end(int node, const uwb::FrontEnd& front_end)
{
    change(node, [this, node, front_end] { d_medium.set_front_end(node, front_end); });
}

medium_impl::Progress medium_impl::progress() const
{
    const std::lock_guard lock(d_mutex);
    return d_progress;
}

void medium_impl::report(const std::string& error)
{
    if (!error.empty())
        d_logger->error("{}", error);
    const std::lock_guard lock(d_mutex);
    d_progress = {d_medium.rounds(), d_medium.late_bursts(), {}, error};
    for (int node = 0; node < d_medium.nodes(); ++node)
        if (d_ports[node].is_awaited())
            d_progress.waiting_for.push_back(node);
}

// False when the simulation is over.
bool medium_impl::next_round()
{
    {
        const std::lock_guard lock(d_mutex);
        for (const auto& setting : std::exchange(d_changes, {}))
            setting();
    }
    try {
        const bool goes_on = d_medium.advance();
        for (int node = 0; node < d_medium.nodes(); ++node) {
            Port& port = d_ports[node];
            port.unnumbered = port.bursts_issued; // one too many must not stand for a later one
            if (d_medium.has_samples(node))
                port.open_round = d_medium.rounds();
        }
        report();
        return goes_on;
    } catch (const std::exception& error) {
        report(error.what());
        return false;
    }
}

int medium_impl::play(int node, uwb::Sample* out, int space)
{
    static const pmt::pmt_t rx_time = pmt::mp("rx_time");
    Port& port = d_ports[node];
    Leftover& left = port.leftover;
    const uint64_t written = nitems_written(node);
    int count = pad(node, written, out, space);
    while (count < space && (left.first < left.end || d_medium.has_samples(node))) {
        if (left.first == left.end) {
            const bool fits = space - count >= uwb::RxChannel::block_samples;
            if (!fits && count)
                break;
            const uwb::Medium::Piece piece = d_medium.next_piece(node);
            d_medium.play(node, piece, fits ? out + count : left.samples.data());
            if (std::exchange(port.follows_padding, false))
                add_item_tag(node, written + count, medium_tags::padding, pmt::PMT_F);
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
        if (left.round && left.first == left.end) {
            add_item_tag(node, written + count - 1, medium_tags::round,
                         pmt::from_long(*std::exchange(left.round, {})));
            port.last_sample = out[count - 1];
            port.padding_left = port.is_padded ? medium_tags::padding_samples : 0;
            count += pad(node, written + count, out + count, space - count);
        }
    }
    return count;
}

int medium_impl::pad(int node, uint64_t offset, uwb::Sample* out, int space)
{
    Port& port = d_ports[node];
    const int count = std::min(port.padding_left, space);
    if (count && !std::exchange(port.follows_padding, true))
        add_item_tag(node, offset, medium_tags::padding, pmt::from_uint64(offset));
    // A tone outside the band, at the level of the noise. Some blocks would divide by zeros.
    std::generate_n(out, count, [&port] { return port.last_sample = -port.last_sample; });
    port.padding_left -= count;
    return count;
}

std::string medium_impl::cause_of_stall(int node) const
{
    const Port& port = d_ports[node];
    const std::string number = std::to_string(node), name = "node " + number;
    if (port.answers == 0)
        return name + " has sent no status. Connect its 'status' to the medium's 'status" + number +
               "'";
    if (!port.open_round)
        return "a frame of " + name +
               " has not arrived. Its 'tx' must lead through a transmitter to the medium's 'tx" +
               number + "'";
    if (port.answers > 1)
        return name + " does not answer. A callback or a Python block of it is slow or has failed, "
                      "or its ports on the medium have different numbers";
    if (!port.is_padded)
        return name + " has never answered. Connect the medium's output " + number +
               " to its receiver, and that to the node's 'in'";
    return name + " has never answered. A block behind the medium's output " + number +
           " drops stream tags, or holds back over " +
           std::to_string(medium_tags::padding_samples) +
           " samples as a long filter does. Use two transceiver blocks in place of the medium";
}

// A node that has answered before may only be slow. One that never has is wired wrongly.
bool medium_impl::is_stalled_for_good()
{
    constexpr double patience_s = 4;
    const std::vector<int> awaited = waiting_for();
    if (awaited.empty() || d_idle.tick_s() < patience_s)
        return false;
    for (const int node : awaited) {
        if (d_ports[node].open_round && d_ports[node].answers < 2) {
            report("the simulation has stalled: " + cause_of_stall(node));
            return true;
        }
    }
    if (!std::exchange(d_has_warned, true))
        d_logger->warn("the simulation is waiting: {}", cause_of_stall(awaited.front()));
    return false;
}

int medium_impl::general_work(int space, gr_vector_int&, gr_vector_const_void_star&,
                              gr_vector_void_star& output)
{
    if (std::any_of(d_ports.begin(), d_ports.end(), std::mem_fn(&Port::is_awaited)))
        report();
    else if (!next_round())
        return WORK_DONE;
    bool played = false;
    for (int node = 0; node < int(output.size()); ++node) {
        const int count = play(node, static_cast<uwb::Sample*>(output[node]), space);
        produce(node, count);
        played |= count > 0;
    }
    if (played) {
        d_idle.reset();
        return WORK_CALLED_PRODUCE;
    }
    // With nothing produced, the scheduler sleeps until a message comes.
    return is_stalled_for_good() ? WORK_DONE : 0;
}

} // namespace gr::uwb_ranging
