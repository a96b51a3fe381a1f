#pragma once

#include <gnuradio/sync_block.h>
#include <gnuradio/uwb_ranging/message.h>

#include <deque>

namespace gr::uwb_ranging {

// Takes `uhd_guard`'s bursts on `in`, and gives the tagged stream that gr-uhd's sink sends.
//
// That sink begins with an empty start of burst. An RFNoC USRP's streamer keeps it, and lets it
// overwrite the end mark of the next send. The radio then underflows, and ignores the next burst's
// time. So the first burst has a false `tx_sob` in its middle. The sink starts a new send at that
// tag, and the send that loses its end mark has none to lose.
class burst_source : public sync_block {
public:
    burst_source();
    bool start() override;
    int work(int room, gr_vector_const_void_star&, gr_vector_void_star& output) override;

private:
    std::deque<message> d_bursts;
    size_t d_given = 0; // of the first burst in the queue
    bool d_is_first = true;
};

} // namespace gr::uwb_ranging
