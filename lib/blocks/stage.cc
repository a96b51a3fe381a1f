#include <gnuradio/uwb_ranging/stage.h>

#include "blocks/ports.h"

namespace gr::uwb_ranging {
namespace {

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
    Outlet(*this, out, true).post(message);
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
