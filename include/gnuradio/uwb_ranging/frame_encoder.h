#pragma once

#include <gnuradio/uwb_ranging/phy_mode.h>
#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

//! Turns a PSDU into the chips of PHR and data.
class UWB_RANGING_API frame_encoder : public stage {
public:
    using sptr = std::shared_ptr<frame_encoder>;
    static sptr make(const phy_mode& mode);

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
