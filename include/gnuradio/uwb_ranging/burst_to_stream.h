#pragma once

#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

/*!
 * \brief Writes the bursts of a pulse shaper as one stream, with idle air between and after them.
 *
 * Sample 0 is at time 0. A burst begins at its `tx_time`, and bursts that overlap add up. One with
 * no time follows the one before, after `idle_samples` of silence. That much silence also follows
 * the last burst, so that no filter holds it back. For a burst in the past, or more than a second
 * ahead, the stream jumps, and an `rx_time` tag says so.
 */
class UWB_RANGING_API burst_to_stream : public stage {
public:
    using sptr = std::shared_ptr<burst_to_stream>;
    static sptr make(double sample_rate_hz, int idle_samples = 65536);

protected:
    using stage::stage;
};

} // namespace gr::uwb_ranging
