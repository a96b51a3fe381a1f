#include <gnuradio/uwb_ranging/shr_framer.h>

#include "blocks/transmit_steps.h"
#include "phy/frame.h"

#include <gnuradio/uwb_ranging/frame_stage.h>

namespace gr::uwb_ranging {

void frame_shr(message& frame) { frame.set("shr", shr_weights(frame.mode().kernel())); }

class shr_framer_impl : public frame_stage<shr_framer> {
public:
    shr_framer_impl() : frame_stage("shr_framer") {}

private:
    void process(message& frame) override { frame_shr(frame); }
};

shr_framer::sptr shr_framer::make() { return gnuradio::make_block_sptr<shr_framer_impl>(); }

} // namespace gr::uwb_ranging
