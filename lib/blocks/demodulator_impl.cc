#include <gnuradio/uwb_ranging/demodulator.h>

#include "blocks/keys.h"
#include "rx/frame_keys.h"

#include <gnuradio/uwb_ranging/frame_stage.h>

namespace gr::uwb_ranging {

class demodulator_impl : public frame_stage<demodulator> {
public:
    demodulator_impl() : frame_stage("demodulator") {}

private:
    void process(message& frame) override
    {
        const uwb::ChannelState channel =
            channel_of(frame, frame.find("rake_taps") ? "rake_taps" : "cir");
        // A swapped stage may say nothing of its quality, and then the figure of merit claims
        // nothing.
        const auto quality = [&frame](const char* key) {
            return frame.find(key) ? pmt::to_double(frame.at(key)) : NAN;
        };
        const uwb::FirstPath path{frame.number("first_path_index"), quality("sigma_s"),
                                  quality("nlos_probability"), 0};
        const double tap_s = positive(frame, "tap_s");
        uwb::require(std::abs(path.index) <= double(channel.cir.size()) && tap_s < 1,
                     "the first path lies outside the response");
        const auto phr = frame.octets("phr");
        // Setting "data" lets go of the samples, which the STS is still to be copied from.
        const pmt::pmt_t samples = frame.at("data");
        const uwb::Payload payload =
            read_payload(d_rake, frame.mode().kernel(), channel, {phr.begin(), phr.end()},
                         frame.samples("data"), false);
        set_payload_keys(payload, path, doubts_of(frame), instant_of(frame.at("origin_time")),
                         tap_s, KeySetter{frame});
    }

    uwb::Rake d_rake;
};

demodulator::sptr demodulator::make() { return gnuradio::make_block_sptr<demodulator_impl>(); }

} // namespace gr::uwb_ranging
