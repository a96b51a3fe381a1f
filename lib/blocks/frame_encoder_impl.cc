#include <gnuradio/uwb_ranging/frame_encoder.h>

#include "blocks/transmit_steps.h"
#include "phy/frame.h"

#include <gnuradio/uwb_ranging/frame_stage.h>

namespace gr::uwb_ranging {

void encode_frame(message& frame, const phy_mode& usual_mode)
{
    if (!frame.find("mode"))
        frame.set("mode", usual_mode);
    frame.set("data",
              encode_payload(frame.mode().kernel(), frame.octets("data"), frame.flag("ranging")));
}

class frame_encoder_impl : public frame_stage<frame_encoder> {
public:
    explicit frame_encoder_impl(const phy_mode& mode) : frame_stage("frame_encoder"), d_mode(mode)
    {
    }

private:
    void process(message& frame) override { encode_frame(frame, d_mode); }

    const phy_mode d_mode;
};

frame_encoder::sptr frame_encoder::make(const phy_mode& mode)
{
    return gnuradio::make_block_sptr<frame_encoder_impl>(mode);
}

} // namespace gr::uwb_ranging
