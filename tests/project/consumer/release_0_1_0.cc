// Written against the headers of release 0.1.0. It must not be changed.
#include <gnuradio/blocks/message_debug.h>
#include <gnuradio/top_block.h>
#include <gnuradio/uwb_ranging/receiver_blocks.h>
#include <gnuradio/uwb_ranging/stage.h>
#include <gnuradio/uwb_ranging/transmitter_blocks.h>

#include <iostream>

using namespace gr::uwb_ranging;

class relay : public stage {
public:
    relay() : stage("relay", gr::io_signature::make(0, 0, 0), gr::io_signature::make(0, 0, 0))
    {
        message_port_register_in(pmt::mp("in"));
        message_port_register_out(pmt::mp("out"));
        set_msg_handler(pmt::mp("in"), [this](const pmt::pmt_t& message) {
            pmt::is_pair(message) ? publish(message) : drop("no PDU");
        });
    }
};

int main()
{
    const std::string mode = "code=9 preamble=64";
    frame_detector::make(mode, 998.4e6, "coherent", "sc16", false, 40, 20);
    first_path::make("auto");
    const frame_encoder::sptr encoder = frame_encoder::make("code=9");
    const auto first = gnuradio::make_block_sptr<relay>();
    const auto store = gr::blocks::message_debug::make();
    drain_before_finishing(*store);
    const auto top = gr::make_top_block("old");
    top->msg_connect(first, "out", encoder, "in");
    top->msg_connect(encoder, "out", store, "store");
    first->post(pmt::mp("in"), pmt::PMT_T);
    first->post(pmt::mp("in"), pmt::cons(pmt::make_dict(), pmt::make_u8vector(4, 0)));
    first->post(pmt::mp("system"), pmt::cons(pmt::mp("done"), pmt::from_long(1)));
    top->run();
    std::cout << first->dropped() << ' ' << store->num_messages() << '\n';
}
