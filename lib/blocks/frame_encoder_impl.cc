#include <gnuradio/uwb_ranging/frame_encoder.h>

#include "blocks/guarded.h"
#include "blocks/transmit_steps.h"
#include "phy/fcs.h"
#include "phy/frame.h"

#include <gnuradio/uwb_ranging/frame_stage.h>

namespace gr::uwb_ranging {

void append_fcs(message& frame, const phy_mode& usual_mode)
{
    // A ranging node's frames are complete, and may share a transmitter with plain PDUs.
    if (frame.find("psdu"))
        return;
    const auto octets = frame.octets("data");
    const phy_mode mode = frame.find("mode") ? frame.mode() : usual_mode;
    const auto fcs = uwb::fcs_of(octets, mode.settings().fcs_octets);
    std::vector<uint8_t> psdu(octets.begin(), octets.end());
    psdu.insert(psdu.end(), fcs.begin(), fcs.end());
    frame.set("data", span<const uint8_t>(psdu));
}

void encode_frame(message& frame, const phy_mode& usual_mode)
{
    if (!frame.find("mode"))
        frame.set("mode", usual_mode);
    frame.set("data",
              encode_payload(frame.mode().kernel(), frame.octets("data"), frame.flag("ranging")));
}

class frame_encoder_impl : public frame_stage<frame_encoder> {
public:
    frame_encoder_impl(const phy_mode& mode, bool add_fcs)
        : frame_stage("frame_encoder"), d_mode(mode), d_add_fcs(add_fcs)
    {
    }

    void set_mode(const phy_mode& mode) override { d_mode.exchange(mode); }
    void set_add_fcs(bool add_fcs) override { d_add_fcs = add_fcs; }

private:
    void process(message& frame) override
    {
        if (d_add_fcs)
            append_fcs(frame, d_mode.get());
        encode_frame(frame, d_mode.get());
    }

    Guarded<phy_mode> d_mode;
    std::atomic<bool> d_add_fcs;
};

frame_encoder::sptr frame_encoder::make(const phy_mode& mode, bool add_fcs)
{
    return gnuradio::make_block_sptr<frame_encoder_impl>(mode, add_fcs);
}

} // namespace gr::uwb_ranging
