#include <gnuradio/uwb_ranging/pulse_shaper.h>

#include "blocks/transmit_steps.h"
#include "tx/burst_timing.h"
#include "tx/waveform.h"

#include <gnuradio/uwb_ranging/frame_stage.h>

namespace gr::uwb_ranging {

BurstShaper::BurstShaper(double sample_rate_hz, double amplitude) : d_sample_rate_hz(sample_rate_hz)
{
    uwb::require(sample_rate_hz > 0 && std::isfinite(sample_rate_hz),
                 "the sample rate must be positive");
    set_amplitude(amplitude);
}

void BurstShaper::set_amplitude(double amplitude)
{
    uwb::PulseShaper::check_amplitude(amplitude);
    d_amplitude = amplitude;
}

void BurstShaper::shape(message& frame)
{
    // 1 GiB. The longest frame has 14 million samples at the usual rate.
    constexpr size_t most_samples = size_t(1) << 27;
    const uwb::PulseShaper shaper(frame.mode().kernel(), d_sample_rate_hz, d_amplitude,
                                  std::atomic_load(&d_pulse));
    const auto chips = frame.chips("data");
    uwb::require(shaper.output_size(chips.size()) <= most_samples, "a burst holds at most ",
                 most_samples, " samples");
    uwb::BurstTiming timing{};
    if (const auto rmarker_time = instant_at(frame, "rmarker_time")) {
        const int64_t rmarker_chip = frame.integer("rmarker_chip");
        uwb::require(rmarker_chip >= 0 && size_t(rmarker_chip) <= chips.size(),
                     "the RMARKER lies outside the frame");
        timing = time_burst(shaper, d_sample_rate_hz, *rmarker_time, rmarker_chip);
        frame.set("tx_time", pmt_of(timing.tx_time));
    }
    frame.set("pulse_energy", shaper.pulse_energy());
    const uwb::Waveform waveform(shaper, chips, timing.fraction);
    const uwb::SampleBuffer burst = d_pool.take(size_t(waveform.size()));
    waveform.write(burst.samples.data());
    frame.set("data", pmt_of(burst));
}

class pulse_shaper_impl : public frame_stage<pulse_shaper> {
public:
    pulse_shaper_impl(double sample_rate_hz, double amplitude)
        : frame_stage("pulse_shaper"), d_shaper(sample_rate_hz, amplitude)
    {
    }

    void set_amplitude(double amplitude) override { d_shaper.set_amplitude(amplitude); }
    BurstShaper& shaper() { return d_shaper; }

private:
    void process(message& frame) override { d_shaper.shape(frame); }

    BurstShaper d_shaper;
};

pulse_shaper::sptr pulse_shaper::make(double sample_rate_hz, double amplitude)
{
    return gnuradio::make_block_sptr<pulse_shaper_impl>(sample_rate_hz, amplitude);
}

BurstShaper& shaper_of(pulse_shaper& block)
{
    return dynamic_cast<pulse_shaper_impl&>(block).shaper();
}

} // namespace gr::uwb_ranging
