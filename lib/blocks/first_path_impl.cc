#include <gnuradio/uwb_ranging/first_path.h>

#include "blocks/guarded.h"
#include "blocks/keys.h"
#include "rx/frame_keys.h"

#include <gnuradio/uwb_ranging/frame_stage.h>

namespace gr::uwb_ranging {

class first_path_impl : public frame_stage<first_path> {
public:
    explicit first_path_impl(const std::string& method) : frame_stage("first_path")
    {
        set_method(method);
    }

    void set_method(const std::string& method) final
    {
        const std::lock_guard lock(d_choosing);
        d_finder.exchange(std::make_shared<uwb::FirstPathFinder>(method, d_pulse));
        d_method = method;
    }

    void set_expect_pulse(const std::vector<std::complex<float>>& taps,
                          const std::vector<float>& spread, double taps_per_pulse) final
    {
        const std::lock_guard lock(d_choosing);
        d_pulse = taps.empty() ? nullptr
                               : std::make_shared<uwb::LearntPulse>(taps, spread, taps_per_pulse);
        d_finder.exchange(std::make_shared<uwb::FirstPathFinder>(d_method, d_pulse));
    }

private:
    void process(message& frame) override
    {
        const auto path = d_finder.get()->find(
            {finite_samples(frame, "cir"), positive(frame, "noise_power"), positive(frame, "tap_s"),
             frame.mode().kernel().pulse_s(), frame.flag("energy")});
        if (path)
            set_first_path_keys(*path, KeySetter{frame});
        else
            frame.set("status", "no_first_path");
    }

    std::mutex d_choosing;
    std::string d_method;
    std::shared_ptr<const uwb::LearntPulse> d_pulse;
    Guarded<std::shared_ptr<uwb::FirstPathFinder>> d_finder;
};

first_path::sptr first_path::make(const std::string& method)
{
    return gnuradio::make_block_sptr<first_path_impl>(method);
}

} // namespace gr::uwb_ranging
