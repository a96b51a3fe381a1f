#include <gnuradio/uwb_ranging/receiver_blocks.h>

#include "blocks/frame_stage.h"
#include "rx/frame_keys.h"

namespace gr::uwb_ranging {
namespace {

using uwb::require;

uwb::Span<const uwb::Sample> finite_samples(const Message& frame, const char* key)
{
    const auto samples = frame.samples(key);
    require(samples.size() < INT32_MAX &&
                std::isfinite(
                    uwb::kernels().dot(samples.data(), samples.data(), int(samples.size())).real()),
            "'", key, "' is not finite");
    return samples;
}

double positive(const Message& frame, const char* key)
{
    require(frame.number(key) > 0, "'", key, "' is not positive");
    return frame.number(key);
}

int sync_symbols(const Message& frame)
{
    return int(std::min(positive(frame, "sync_symbols") + 0.5, 1e9));
}

class Correlate {
public:
    void operator()(Message& frame)
    {
        const uwb::PhyMode mode = frame.mode();
        const bool energy = frame.flag("energy");
        if (const auto wanted = std::tuple(mode.code(), mode.prf(), mode.channel(), energy);
            !d_filter || wanted != d_made_for) {
            d_filter.emplace(mode, energy);
            d_made_for = wanted;
        }
        const auto sync = finite_samples(frame, "sync");
        require(sync.size() == size_t(d_filter->size()), "'sync' has ", sync.size(),
                " samples instead of ", d_filter->size());
        const uwb::Cir& response = d_filter->filter(sync.data());
        d_paths.select(mode, energy, response.taps, response.noise_power(), sync_symbols(frame));
        uwb::set_response_keys(response.taps, response.noise_power(), d_paths.pulse_snr(),
                               frame.setter());
    }

private:
    std::optional<uwb::MatchedFilter> d_filter;
    std::tuple<int, int, int, bool> d_made_for;
    uwb::PathWeights d_paths;
};

void find_first_path(Message& frame, uwb::FirstPathFinder& finder)
{
    const auto path =
        finder.find({finite_samples(frame, "cir"), positive(frame, "noise_power"),
                     positive(frame, "tap_s"), frame.mode().pulse_s(), frame.flag("energy")});
    if (path)
        set_first_path_keys(*path, frame.setter());
    else
        frame.set("status", "no_first_path");
}

void demodulate(Message& frame, uwb::Rake& demodulator)
{
    const bool energy = frame.flag("energy");
    const uwb::ChannelState channel{finite_samples(frame, "cir"), positive(frame, "noise_power"),
                                    sync_symbols(frame), energy ? 0 : frame.number("cfo_sigma_hz"),
                                    energy};
    // A swapped stage may say nothing of its quality, and then the figure of merit claims nothing.
    const auto quality = [&frame](const char* key) {
        return frame.find(key) ? pmt::to_double(frame.at(key)) : NAN;
    };
    const uwb::FirstPath path{frame.number("first_path_index"), quality("sigma_s"),
                              quality("nlos_probability"), 0};
    const double tap_s = positive(frame, "tap_s");
    require(std::abs(path.index) <= double(channel.cir.size()) && tap_s < 1,
            "the first path lies outside the response");
    const auto phr = frame.octets("phr");
    // Setting "data" lets go of the samples, which the STS is still to be copied from.
    const pmt::pmt_t samples = frame.at("data");
    const uwb::Payload payload =
        read_payload(demodulator, frame.mode(), channel, {phr.begin(), phr.end()},
                     frame.samples("data"), frame.flag(despread_key));
    frame.erase(despread_key);
    set_payload_keys(payload, path, instant_of(frame.at("origin_time")), tap_s, frame.setter());
}

} // namespace

matched_filter::sptr matched_filter::make()
{
    return make_stage<matched_filter>("matched_filter", Correlate());
}

first_path::sptr first_path::make(const std::string& method)
{
    return make_stage<first_path>(
        "first_path", [finder = std::make_shared<uwb::FirstPathFinder>(method)](Message& frame) {
            find_first_path(frame, *finder);
        });
}

demodulator::sptr demodulator::make()
{
    return make_stage<demodulator>("demodulator", [kernel = uwb::Rake()](Message& frame) mutable {
        demodulate(frame, kernel);
    });
}

} // namespace gr::uwb_ranging
