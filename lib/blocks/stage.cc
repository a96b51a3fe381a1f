#include <gnuradio/uwb_ranging/stage.h>

#include <gnuradio/block_registry.h>

#include <boost/thread/thread.hpp>

namespace gr::uwb_ranging {
namespace {

constexpr size_t longest_queue = 16;
// A subscriber that has died never empties its queue, and must not hold the flowgraph for ever.
constexpr int longest_wait_ms = 2000;

} // namespace

stage::stage(const std::string& name, io_signature::sptr input, io_signature::sptr output)
    : block(name, std::move(input), std::move(output))
{
    drain_before_finishing(*this);
}

void stage::drop(const std::string& cause)
{
    if (d_dropped++ == 0)
        d_logger->warn("dropped a message, and will only count further ones: {}", cause);
}

void stage::note_live_source()
{
    choice unset = choice::unset;
    d_back_pressure.compare_exchange_strong(unset, choice::off);
}

void stage::cannot_change(const char* parameter) const
{
    throw std::logic_error(name() + " cannot change its " + parameter);
}

void stage::publish(const pmt::pmt_t& message)
{
    static const pmt::pmt_t out = pmt::mp("out");
    if (back_pressure())
        for (pmt::pmt_t rest = message_subscribers(out); pmt::is_pair(rest); rest = pmt::cdr(rest))
            wait_for(pmt::caar(rest), pmt::cdar(rest));
    message_port_pub(out, message);
}

void stage::wait_for(const pmt::pmt_t& alias, const pmt::pmt_t& port)
{
    const basic_block_sptr subscriber = global_block_registry.block_lookup(alias);
    const std::lock_guard lock(d_publishing);
    for (int waited_ms = 0; subscriber->nmsgs(port) > longest_queue; ++waited_ms) {
        if (waited_ms == longest_wait_ms) {
            d_logger->warn("{} takes no messages, so they will pile up", subscriber->alias());
            d_stalled.insert(alias);
        }
        if (d_stalled.count(alias))
            return;
        boost::this_thread::sleep(boost::posix_time::milliseconds(1)); // stop() interrupts it
    }
    d_stalled.erase(alias);
}

// The scheduler empties one port after the other. A notice that is passed between two ports
// therefore comes back only after every other port has had its turn.
void drain_before_finishing(gr::block& block)
{
    const pmt::pmt_t system = pmt::mp("system"), finishing = pmt::mp("system_finishing");
    if (block.has_msg_port(finishing))
        return;
    block.message_port_register_in(finishing);
    block.set_msg_handler(
        system, [&block, finishing](const pmt::pmt_t& notice) { block.post(finishing, notice); });
    const auto was_told = std::make_shared<bool>(false);
    block.set_msg_handler(finishing, [=, &block](const pmt::pmt_t& notice) {
        for (const auto& [port, queue] : block.get_msg_map())
            if (port != system && port != finishing && !block.empty_handled_p(port))
                return block.post(system, notice);
        // What a block sends from stop() can be lost, so one that holds results back is told now.
        const pmt::pmt_t last_call = pmt::mp("system_last_call");
        if (block.has_msg_port(last_call) && (*was_told = !*was_told)) {
            block.post(last_call, notice);
            return block.post(system, notice);
        }
        block.system_handler(notice);
    });
}

} // namespace gr::uwb_ranging
