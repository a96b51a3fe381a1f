#pragma once

#include "blocks/message.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/sptr_magic.h>

namespace gr::uwb_ranging {

// A block that passes each message from "in" to "out", and lets `Process` edit the live frames.
template <typename Block, typename Process>
class frame_stage : public Block {
public:
    frame_stage(const std::string& name, Process process)
        : Block(name, io_signature::make(0, 0, 0), io_signature::make(0, 0, 0)),
          d_process(std::move(process))
    {
        this->message_port_register_in(pmt::mp("in"));
        this->message_port_register_out(pmt::mp("out"));
        this->set_msg_handler(pmt::mp("in"),
                              [this](const pmt::pmt_t& message) { handle(message); });
    }

private:
    void handle(const pmt::pmt_t& message)
    {
        Message frame;
        try {
            frame = Message(message);
        } catch (const std::exception& error) {
            return this->drop(error.what());
        }
        if (!frame.is_live_frame())
            return this->publish(message);
        try {
            d_process(frame);
        } catch (const std::exception& error) {
            this->drop(error.what());
            frame.erase("data");
            frame.set("status", "malformed");
        }
        this->publish(frame.pdu());
    }

    Process d_process;
};

template <typename Block, typename Process>
std::shared_ptr<Block> make_stage(const std::string& name, Process process)
{
    return gnuradio::make_block_sptr<frame_stage<Block, Process>>(name, std::move(process));
}

} // namespace gr::uwb_ranging
