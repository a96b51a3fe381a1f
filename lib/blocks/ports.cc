#include "blocks/ports.h"

#include <gnuradio/block_registry.h>

#include <boost/thread/thread.hpp>

namespace gr::uwb_ranging {
namespace {

constexpr size_t longest_queue = 16;
// A receiver that has died never empties its queue, and must not hold the flowgraph for ever.
constexpr int longest_wait_ms = 2000;

template <typename Visit>
void for_each_subscriber(basic_block& block, const pmt::pmt_t& port, const Visit& visit)
{
    for (pmt::pmt_t rest = block.message_subscribers(port); pmt::is_pair(rest);
         rest = pmt::cdr(rest)) {
        const pmt::pmt_t subscriber = pmt::car(rest);
        visit(global_block_registry.block_lookup(pmt::car(subscriber)), pmt::cdr(subscriber));
    }
}

} // namespace

void Outlet::post(basic_block& target, const pmt::pmt_t& port, const pmt::pmt_t& message) const
{
    for (int ms = 0; d_waits && ms < longest_wait_ms && target.nmsgs(port) > longest_queue; ++ms)
        boost::this_thread::sleep(boost::posix_time::milliseconds(1)); // stop() interrupts it
    target.post(port, message);
}

void Outlet::post(const pmt::pmt_t& message) const
{
    for_each_subscriber(d_block, d_port,
                        [&](const basic_block_sptr& target, const pmt::pmt_t& port) {
                            post(*target, port, message);
                        });
}

bool Outlet::is_joined(const basic_block_sptr& target, const pmt::pmt_t& port) const
{
    return port == d_joined.port && target == d_joined.block.lock();
}

bool Outlet::takes_waveforms() const
{
    bool all_do = d_joined.takes_waveforms;
    for_each_subscriber(d_block, d_port,
                        [&](const basic_block_sptr& target, const pmt::pmt_t& port) {
                            all_do &= is_joined(target, port);
                        });
    return all_do;
}

void Outlet::send(Message& message) const
{
    bool is_connected = false;
    pmt::pmt_t pdu;
    for_each_subscriber(d_block, d_port,
                        [&](const basic_block_sptr& target, const pmt::pmt_t& port) {
                            if (is_joined(target, port))
                                is_connected = true;
                            else
                                post(*target, port, pdu ? pdu : pdu = message.pdu());
                        });
    if (is_connected)
        d_joined.take(message);
}

} // namespace gr::uwb_ranging
