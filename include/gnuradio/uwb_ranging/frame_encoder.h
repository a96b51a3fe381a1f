#pragma once

#include <gnuradio/uwb_ranging/phy_mode.h>
#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

//! Turns a PSDU into the chips of PHR and data.
class UWB_RANGING_API frame_encoder : public stage {
public:
    using sptr = std::shared_ptr<frame_encoder>;
    //! With `add_fcs`, a frame's `data` is the PSDU less its FCS, unless it has a `psdu` key.
    static sptr make(const phy_mode& mode, bool add_fcs = false);

    virtual void set_mode(const phy_mode&) { cannot_change("mode"); }
    virtual void set_add_fcs(bool) { cannot_change("add_fcs"); }

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
