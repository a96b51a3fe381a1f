#include <gnuradio/uwb_ranging/matched_filter.h>

#include "blocks/keys.h"
#include "rx/frame_keys.h"

#include <gnuradio/uwb_ranging/frame_stage.h>

namespace gr::uwb_ranging {

class matched_filter_impl : public frame_stage<matched_filter> {
public:
    matched_filter_impl() : frame_stage("matched_filter") {}

private:
    void process(message& frame) override
    {
        const uwb::Cir& cir =
            d_estimator.estimate(frame.mode().kernel(), frame.flag("energy"),
                                 finite_samples(frame, "sync"), sync_symbols(frame));
        uwb::set_response_keys(cir.taps, cir.noise_power(), d_estimator.pulse_snr(),
                               KeySetter{frame});
    }

    uwb::CirEstimator d_estimator;
};

matched_filter::sptr matched_filter::make()
{
    return gnuradio::make_block_sptr<matched_filter_impl>();
}

} // namespace gr::uwb_ranging
