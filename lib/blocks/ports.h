// Message ports that can be joined, so that the receiving block's work runs in the sender's thread.
//
// Waking a thread and packing a PDU cost more than most stages do. Where two blocks never work at
// the same time anyway, as in a transmitter or a lock-step simulation, a join saves both.
#pragma once

#include "blocks/message.h"

#include <gnuradio/basic_block.h>

namespace gr::uwb_ranging {

struct Inlet {
    std::weak_ptr<basic_block> block;
    pmt::pmt_t port;
    // Any thread may call it while the block exists. It may change the message.
    std::function<void(Message&)> take;
    bool takes_waveforms = false;
};

class Outlet {
public:
    // With `waits`, it sends no faster than its receivers empty their queues.
    Outlet(basic_block& block, pmt::pmt_t port, bool waits)
        : d_block(block), d_port(std::move(port)), d_waits(waits)
    {
    }

    // Before the flowgraph starts. It has no effect unless the two ports are also connected, and
    // joins must form no loop.
    void join(Inlet inlet);
    void send(Message& message) const;
    // Whether all that is sent goes to an inlet that `takes_waveforms`.
    bool takes_waveforms() const;
    // For an outlet that is not joined: the message may be any PMT.
    void post(const pmt::pmt_t& message) const { post(*receivers(), message); }

private:
    struct Receivers;
    std::shared_ptr<const Receivers> receivers() const;
    void post(const Receivers& receivers, const pmt::pmt_t& message) const;

    basic_block& d_block;
    pmt::pmt_t d_port;
    bool d_waits;
    Inlet d_joined;
    mutable std::shared_ptr<const Receivers> d_receivers;
};

// A stream's input, for a source that gives it samples in the source's own thread. No samples may
// then come through the connection, and no messages but through the block's inlet.
struct HasStreamInlet {
    virtual ~HasStreamInlet() = default;
    // For the next samples. `time` dates the first, as an rx_time tag does.
    virtual uwb::Sample* make_room(int count, std::optional<uwb::Instant> time) = 0;
    // They have been written. `round` is that of a uwb_round tag on the last.
    virtual void take_samples(std::optional<int64_t> round) = 0;
};

// What the C++ blocks with one message input, or with the output "out", are besides.
struct HasInlet {
    virtual ~HasInlet() = default;
    virtual Inlet inlet() = 0;
};

struct HasOutlet {
    virtual ~HasOutlet() = default;
    virtual Outlet& outlet() = 0;
};

} // namespace gr::uwb_ranging
