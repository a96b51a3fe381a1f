#pragma once

#include <gnuradio/io_signature.h>
#include <gnuradio/uwb_ranging/message.h>
#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

/*!
 * \brief Passes each message from "in" to "out", in order, and lets `process` edit the frames.
 *
 * Marks and failed frames pass untouched. If `process` throws, the frame travels on with the status
 * "malformed", so that nothing waits for it. `Interface` is a block's own public class, if it has
 * one.
 */
template <typename Interface = stage>
class frame_stage : public Interface {
protected:
    explicit frame_stage(const std::string& name)
        : Interface(name, io_signature::make(0, 0, 0), io_signature::make(0, 0, 0))
    {
        this->message_port_register_in(pmt::mp("in"));
        this->message_port_register_out(pmt::mp("out"));
        this->set_msg_handler(pmt::mp("in"), [this](const pmt::pmt_t& pdu) { handle(pdu); });
    }

    virtual void process(message& frame) = 0;

private:
    void handle(const pmt::pmt_t& pdu)
    {
        std::optional<message> frame;
        try {
            if (frame.emplace(pdu).is_live_frame())
                process(*frame);
        } catch (const std::exception& error) {
            this->drop(error.what());
            if (!frame)
                return;
            frame->erase("data");
            frame->set("status", "malformed");
        }
        this->publish(frame->pdu());
    }
};

} // namespace gr::uwb_ranging
