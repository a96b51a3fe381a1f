#include <gnuradio/uwb_ranging/matched_filter.h>

#include "blocks/keys.h"
#include "rx/confirm/confirmation.h"
#include "rx/confirm/lobes.h"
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
        // SYNC alone still gives a response.
        const auto has = [&frame](const char* key) { return frame.find(key) != nullptr; };
        if (has("data") && has("phr") && has("origin_time") &&
            uwb::needs_confirming(frame.mode().kernel(),
                                  {cir.taps, cir.noise_power(), 0, 0, frame.flag("energy")}))
            confirm(frame);
    }

    void confirm(message& frame)
    {
        const auto phr = frame.octets("phr");
        const double tap_s = positive(frame, "tap_s");
        uwb::Doubts doubts = doubts_of(frame);
        const uwb::Confirmation confirmed =
            confirm_paths(d_rake, frame.mode().kernel(), channel_of(frame, "cir"),
                          {phr.begin(), phr.end()}, finite_samples(frame, "data"), tap_s, doubts);
        if (!confirmed.cir.empty())
            frame.set("cir", span<const gr_complex>(confirmed.cir));
        if (confirmed.noise_power)
            frame.set("noise_power", confirmed.noise_power);
        if (!confirmed.samples.empty())
            frame.set("data", span<const gr_complex>(confirmed.samples));
        uwb::set_confirmed_keys(confirmed.rake_taps, confirmed.shift,
                                instant_of(frame.at("origin_time")), tap_s, KeySetter{frame});
        set_doubt_keys(doubts, KeySetter{frame});
    }

    uwb::CirEstimator d_estimator;
    uwb::Rake d_rake;
};

matched_filter::sptr matched_filter::make()
{
    return gnuradio::make_block_sptr<matched_filter_impl>();
}

} // namespace gr::uwb_ranging
