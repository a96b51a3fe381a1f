#pragma once

#include "blocks/ports.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/sptr_magic.h>

#include <mutex>

namespace gr::uwb_ranging {

// A block that passes each message from "in" to "out", and lets `Process` edit the live frames.
// It may take the outlet as a second argument.
template <typename Block, typename Process>
class frame_stage : public Block, public HasInlet, public HasOutlet {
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

    Inlet inlet() override
    {
        return {this->to_basic_block(), pmt::mp("in"), [this](Message& frame) { take(frame); }};
    }
    Outlet& outlet() override { return d_outlet; }

private:
    void handle(const pmt::pmt_t& message)
    {
        Message frame;
        try {
            frame = Message(message);
        } catch (const std::exception& error) {
            return this->drop(error.what());
        }
        take(frame);
    }

    void take(Message& frame)
    {
        const std::lock_guard lock(d_mutex);
        try {
            if (frame.is_live_frame())
                process(frame);
        } catch (const std::exception& error) {
            this->drop(error.what());
            frame.erase("data");
            frame.erase(despread_key);
            frame.set("status", "malformed");
        }
        d_outlet.send(frame);
    }

    void process(Message& frame)
    {
        if constexpr (std::is_invocable_v<Process, Message&>)
            d_process(frame);
        else
            d_process(frame, d_outlet);
    }

    Process d_process;
    Outlet d_outlet{*this, pmt::mp("out"), true};
    std::mutex d_mutex;
};

template <typename Block, typename Process>
std::shared_ptr<Block> make_stage(const std::string& name, Process process)
{
    return gnuradio::make_block_sptr<frame_stage<Block, Process>>(name, std::move(process));
}

} // namespace gr::uwb_ranging
