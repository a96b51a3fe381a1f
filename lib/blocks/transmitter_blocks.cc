#include <gnuradio/uwb_ranging/transmitter_blocks.h>

#include "blocks/frame_stage.h"
#include "phy/frame.h"
#include "tx/waveform.h"

namespace gr::uwb_ranging {
namespace {

using uwb::require;
using ChipSpan = uwb::Span<const int8_t>;

// 1 GiB. The longest frame has 14 million samples at the usual rate.
constexpr size_t most_burst_samples = size_t(1) << 27;

// The sample grid passes through time 0, as a USRP's does.
uwb::Instant grid_origin(uwb::Instant near, double sample_rate_hz)
{
    if (sample_rate_hz == std::floor(sample_rate_hz))
        return {near.whole, 0};
    require(std::abs(double(near.whole)) * sample_rate_hz < 4e18,
            "the time is too large for this sample rate");
    return {};
}

uwb::Waveform shape(Message& frame, double sample_rate_hz, double amplitude)
{
    uwb::PulseShaper shaper(frame.mode(), sample_rate_hz, amplitude);
    const ChipSpan chips = frame.chips("data");
    require(shaper.output_size(chips.size()) <= most_burst_samples, "a burst holds at most ",
            most_burst_samples, " samples");
    double fraction = 0;
    if (const auto rmarker_time = frame.time("rmarker_time")) {
        const int64_t rmarker_chip = frame.integer("rmarker_chip");
        require(rmarker_chip >= 0 && size_t(rmarker_chip) <= chips.size(),
                "the RMARKER lies outside the frame");
        const uwb::Instant origin = grid_origin(*rmarker_time, sample_rate_hz);
        const uwb::Position first_chip = position_of(*rmarker_time, origin, sample_rate_hz) -
                                         double(rmarker_chip) * shaper.samples_per_chip();
        fraction = first_chip.fraction;
        frame.set("tx_time",
                  time_of({first_chip.whole - shaper.lead_samples(), 0}, origin, sample_rate_hz));
    }
    frame.set("pulse_energy", shaper.pulse_energy());
    return {shaper, chips, fraction, frame.at("data")};
}

} // namespace

frame_encoder::sptr frame_encoder::make(const std::string& mode)
{
    return make_stage<frame_encoder>(
        "frame_encoder", [usual = pmt_of(uwb::PhyMode::from_text(mode))](Message& frame) {
            if (!frame.find("mode"))
                frame.set("mode", usual);
            frame.set("data", ChipSpan(encode_payload(frame.mode(), frame.octets("data"),
                                                      frame.flag("ranging"))));
        });
}

shr_framer::sptr shr_framer::make()
{
    return make_stage<shr_framer>("shr_framer", [](Message& frame) {
        frame.set("shr", ChipSpan(shr_weights(frame.mode())));
    });
}

preamble_spreader::sptr preamble_spreader::make()
{
    return make_stage<preamble_spreader>("preamble_spreader", [](Message& frame) {
        const uwb::PhyMode mode = frame.mode();
        const ChipSpan shr = frame.chips("shr"), sts = mode.sp() ? frame.chips("sts") : ChipSpan();
        frame.set("data", ChipSpan(spread_frame(mode, shr, frame.chips("data"), sts)));
        frame.set("rmarker_chip", int(shr.size()) * mode.symbol_chips());
    });
}

pulse_shaper::sptr pulse_shaper::make(double sample_rate_hz, double amplitude)
{
    require(sample_rate_hz > 0 && std::isfinite(sample_rate_hz),
            "the sample rate must be positive");
    uwb::PulseShaper::check_amplitude(amplitude);
    return make_stage<pulse_shaper>(
        "pulse_shaper",
        [=, pool = uwb::SamplePool(make_pmt_buffer)](Message& frame, const Outlet& outlet) mutable {
            uwb::Waveform waveform = shape(frame, sample_rate_hz, amplitude);
            if (outlet.takes_waveforms()) {
                frame.erase("data");
                frame.waveform = std::make_shared<uwb::Waveform>(std::move(waveform));
                return;
            }
            const uwb::SampleBuffer burst = pool.take(size_t(waveform.size()));
            waveform.write(burst.samples.data());
            frame.set("data", pmt_of(burst));
        });
}

} // namespace gr::uwb_ranging
