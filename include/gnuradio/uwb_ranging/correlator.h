#pragma once

#include <gnuradio/sync_block.h>
#include <gnuradio/uwb_ranging/api.h>
#include <gnuradio/uwb_ranging/phy_mode.h>

namespace gr::uwb_ranging {

/*!
 * \brief The matched filter for one preamble symbol, sample by sample.
 *
 * A symbol whose pulses peak at g gives a peak of g. Tags stay on their sample numbers.
 */
class UWB_RANGING_API correlator : public gr::sync_block {
public:
    using sptr = std::shared_ptr<correlator>;
    static sptr make(const phy_mode& mode, double sample_rate_hz);

    //! From a symbol's first chip in the input to its peak in the output.
    virtual int delay_samples() const = 0;
    //! Correlates with this mode's code from the next sample on.
    virtual void set_mode(const phy_mode& mode) = 0;

protected:
    using sync_block::sync_block;
};

} // namespace gr::uwb_ranging
