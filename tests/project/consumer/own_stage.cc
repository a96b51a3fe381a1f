// A user's own stages, in a chain with this module's: one that keeps a burst, and one that takes
// the strongest path for the first.
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/top_block.h>
#include <gnuradio/uwb_ranging/frame_stage.h>
#include <gnuradio/uwb_ranging/receiver_blocks.h>
#include <gnuradio/uwb_ranging/transmitter_blocks.h>

#include <iostream>
#include <random>

using namespace gr::uwb_ranging;

// It has no setter of its own, as none that was written for the first release has.
class strongest_path : public frame_stage<first_path> {
public:
    strongest_path() : frame_stage("strongest_path") {}

private:
    void process(message& frame) override
    {
        const auto cir = frame.samples("cir");
        const auto is_weaker = [](gr_complex a, gr_complex b) { return norm(a) < norm(b); };
        const auto peak = std::max_element(cir.begin(), cir.end(), is_weaker);
        frame.set("first_path_index", double(peak - cir.begin()));
    }
};

class keeper : public frame_stage<> {
public:
    keeper() : frame_stage("keeper") {}
    message last;

private:
    void process(message& frame) override { last = frame; }
};

// Runs the flowgraph with these stages in a row, and returns the last frame.
message run(gr::top_block_sptr top, std::vector<gr::basic_block_sptr> stages)
{
    const auto kept = gnuradio::make_block_sptr<keeper>();
    stages.push_back(kept);
    for (size_t i = 1; i < stages.size(); ++i)
        top->msg_connect(stages[i - 1], "out", stages[i], "in");
    top->run();
    return kept->last;
}

int main()
{
    phy_settings settings;
    settings.code = 9;
    settings.preamble = 64;
    settings.data_rate = bit_rate::mbps_6_8;
    const phy_mode mode(settings);
    const double rate_hz = mode.default_sample_rate_hz();

    message psdu;
    psdu.set("data", std::vector<uint8_t>{'u', 'w', 'b'});
    psdu.set("rmarker_time", timestamp{0, 100e-6});
    const auto encoder = frame_encoder::make(phy_mode());
    encoder->set_mode(mode);
    encoder->post(pmt::mp("in"), psdu.pdu());
    encoder->post(pmt::mp("system"), pmt::cons(pmt::mp("done"), pmt::from_long(1)));
    const message burst =
        run(gr::make_top_block("send"),
            {encoder, shr_framer::make(), preamble_spreader::make(), pulse_shaper::make(rate_hz)});

    std::vector<gr_complex> air(200'000);
    const auto samples = burst.samples("data");
    std::copy(samples.begin(), samples.end(),
              air.begin() + std::lround(burst.time("tx_time")->fraction * rate_hz));
    std::mt19937 random;
    std::normal_distribution<float> noise(0, 0.05f);
    for (gr_complex& sample : air)
        sample += gr_complex(noise(random), noise(random));

    const auto top = gr::make_top_block("receive");
    const auto detector = frame_detector::make(phy_mode("preamble=64"), rate_hz);
    detector->set_mode(mode);
    top->connect(gr::blocks::vector_source_c::make(air), 0, detector, 0);
    const message frame =
        run(top, {detector, matched_filter::make(), gnuradio::make_block_sptr<strongest_path>(),
                  demodulator::make()});
    const auto octets = frame.octets("data");
    std::cout << std::string(octets.begin(), octets.end()) << ' '
              << std::lround(frame.time("rmarker_time")->fraction * 1e9) << '\n';
}
