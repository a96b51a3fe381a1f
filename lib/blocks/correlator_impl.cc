#include <gnuradio/uwb_ranging/correlator.h>

#include "dsp/overlap_save.h"
#include "phy/frame.h"
#include "tx/waveform.h"

#include <gnuradio/io_signature.h>

#include <atomic>
#include <mutex>

namespace gr::uwb_ranging {

class correlator_impl : public correlator {
public:
    correlator_impl(const phy_mode& mode, double sample_rate_hz)
        : correlator("correlator", io_signature::make(1, 1, sizeof(gr_complex)),
                     io_signature::make(1, 1, sizeof(gr_complex))),
          d_sample_rate_hz(sample_rate_hz)
    {
        correlator_impl::set_mode(mode);
    }

    int delay_samples() const override { return d_delay_samples; }

    // The taps are one symbol as the transmitter sends it, backwards. Pulses are real.
    void set_mode(const phy_mode& mode) override
    {
        const uwb::PhyMode plain = mode.kernel();
        const uwb::PulseShaper shaper(plain, d_sample_rate_hz, 1);
        uwb::Chips chips(plain.symbol_chips());
        for (size_t k = 0; k < plain.code_sequence().size(); ++k)
            chips[k * plain.code_spacing_chips()] = plain.code_sequence()[k];
        const uwb::Waveform symbol(shaper, chips, 0);
        std::vector<gr_complex> taps(symbol.size());
        symbol.write(taps.data());

        const int lead = shaper.lead_samples();
        const int delay = int(std::lround(plain.symbol_chips() * shaper.samples_per_chip())) + lead;
        taps.resize(lead + delay + 1);
        std::reverse(taps.begin(), taps.end());
        for (gr_complex& tap : taps)
            tap /= float(shaper.pulse_energy() * plain.pulses_per_symbol());

        const std::lock_guard lock(d_filtering);
        d_filter.emplace(taps);
        d_delay_samples = delay;
    }

    int work(int count, gr_vector_const_void_star& input, gr_vector_void_star& output) override
    {
        const std::lock_guard lock(d_filtering);
        d_filter->filter(static_cast<const gr_complex*>(input[0]),
                         static_cast<gr_complex*>(output[0]), size_t(count));
        return count;
    }

private:
    const double d_sample_rate_hz;
    std::mutex d_filtering;
    std::optional<uwb::OverlapSave> d_filter;
    std::atomic<int> d_delay_samples{0};
};

correlator::sptr correlator::make(const phy_mode& mode, double sample_rate_hz)
{
    return gnuradio::make_block_sptr<correlator_impl>(mode, sample_rate_hz);
}

} // namespace gr::uwb_ranging
