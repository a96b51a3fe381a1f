#include "blocks/ports.h"

#include <gnuradio/block_registry.h>

#include <boost/thread/thread.hpp>

namespace gr::uwb_ranging {
namespace {

constexpr size_t longest_queue = 16;
// A receiver that has died never empties its queue, and must not hold the flowgraph for ever.
constexpr int longest_wait_ms = 2000;

// Opens a protected member, by the one way that the language allows.
struct Subscriptions : basic_block {
    static const pmt::pmt_t& of(const basic_block& block)
    {
        return block.*&Subscriptions::d_message_subscribers;
    }
};

} // namespace

struct Outlet::Receivers {
    pmt::pmt_t subscriptions; // GNU Radio makes these anew at every change
    bool has_joined = false;
    std::vector<std::pair<std::weak_ptr<basic_block>, pmt::pmt_t>> queues;
};

std::shared_ptr<const Outlet::Receivers> Outlet::receivers() const
{
    const pmt::pmt_t subscriptions = Subscriptions::of(d_block);
    if (auto known = std::atomic_load(&d_receivers); known && known->subscriptions == subscriptions)
        return known;
    const auto found = std::make_shared<Receivers>(Receivers{subscriptions, false, {}});
    for (pmt::pmt_t rest = pmt::dict_ref(subscriptions, d_port, pmt::PMT_NIL); pmt::is_pair(rest);
         rest = pmt::cdr(rest)) {
        const basic_block_sptr target = global_block_registry.block_lookup(pmt::caar(rest));
        if (target == d_joined.block.lock() && pmt::cdar(rest) == d_joined.port)
            found->has_joined = true;
        else
            found->queues.emplace_back(target, pmt::cdar(rest));
    }
    std::atomic_store<const Receivers>(&d_receivers, found);
    return found;
}

void Outlet::join(Inlet inlet)
{
    d_joined = std::move(inlet);
    d_receivers = nullptr;
}

bool Outlet::takes_waveforms() const
{
    return d_joined.takes_waveforms && receivers()->queues.empty();
}

void Outlet::post(const Receivers& receivers, const pmt::pmt_t& message) const
{
    for (const auto& [block, port] : receivers.queues) {
        const basic_block_sptr target = block.lock();
        if (!target)
            continue;
        for (int ms = 0; d_waits && ms < longest_wait_ms && target->nmsgs(port) > longest_queue;
             ++ms)
            boost::this_thread::sleep(boost::posix_time::milliseconds(1)); // stop() interrupts it
        target->post(port, message);
    }
}

void Outlet::send(Message& message) const
{
    const auto found = receivers();
    if (!found->queues.empty())
        post(*found, message.pdu());
    if (const basic_block_sptr joined = found->has_joined ? d_joined.block.lock() : nullptr)
        d_joined.take(message);
}

} // namespace gr::uwb_ranging
