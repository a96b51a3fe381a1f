#include <gnuradio/uwb_ranging/stage.h>

#include <gnuradio/block_registry.h>

#include <boost/thread/thread.hpp>

namespace gr::uwb_ranging {
namespace {

constexpr size_t longest_queue = 16;
// A receiver that has died never empties its queue, and must not hold the flowgraph for ever.
constexpr int longest_wait_ms = 2000;

// Opens a protected member, by the one way that the language allows.
struct Dispatcher : basic_block {
    static void dispatch(basic_block& block, const pmt::pmt_t& port, const pmt::pmt_t& message)
    {
        (block.*&Dispatcher::dispatch_msg)(port, message);
    }
};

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

void stage::publish(const pmt::pmt_t& message)
{
    static const pmt::pmt_t out = pmt::mp("out");
    for (pmt::pmt_t rest = message_subscribers(out); pmt::is_pair(rest); rest = pmt::cdr(rest)) {
        const basic_block_sptr target = global_block_registry.block_lookup(pmt::caar(rest));
        const pmt::pmt_t port = pmt::cdar(rest);
        for (int ms = 0; ms < longest_wait_ms && target->nmsgs(port) > longest_queue; ++ms)
            boost::this_thread::sleep(boost::posix_time::milliseconds(1)); // stop() interrupts it
        target->post(port, message);
    }
}

void drain_before_finishing(gr::block& block)
{
    const pmt::pmt_t system = pmt::mp("system");
    block.set_msg_handler(system, [&block, system](const pmt::pmt_t& notice) {
        for (const auto& queue : block.get_msg_map()) {
            const pmt::pmt_t& port = queue.first;
            while (const pmt::pmt_t message =
                       port == system ? nullptr : block.delete_head_nowait(port))
                Dispatcher::dispatch(block, port, message);
        }
        block.system_handler(notice);
    });
}

} // namespace gr::uwb_ranging
