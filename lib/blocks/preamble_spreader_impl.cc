#include <gnuradio/uwb_ranging/preamble_spreader.h>

#include "blocks/transmit_steps.h"
#include "phy/frame.h"

#include <gnuradio/uwb_ranging/frame_stage.h>

namespace gr::uwb_ranging {

void spread_preamble(message& frame)
{
    const uwb::PhyMode mode = frame.mode().kernel();
    const auto shr = frame.chips("shr"),
               sts = mode.sp() ? frame.chips("sts") : span<const int8_t>();
    frame.set("data", spread_frame(mode, shr, frame.chips("data"), sts));
    frame.set("rmarker_chip", int(shr.size()) * mode.symbol_chips());
}

class preamble_spreader_impl : public frame_stage<preamble_spreader> {
public:
    preamble_spreader_impl() : frame_stage("preamble_spreader") {}

private:
    void process(message& frame) override { spread_preamble(frame); }
};

preamble_spreader::sptr preamble_spreader::make()
{
    return gnuradio::make_block_sptr<preamble_spreader_impl>();
}

} // namespace gr::uwb_ranging
