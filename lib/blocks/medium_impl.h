#pragma once

#include "blocks/idle_timer.h"
#include "blocks/keys.h"
#include "sim/medium.h"

#include <gnuradio/uwb_ranging/stage.h>

namespace gr::uwb_ranging {

// The lock-step medium as a block. Python's `medium` gives it its channels.
class medium_impl : public stage {
public:
    using Links = std::function<std::vector<uwb::Propagation>(int sender, uwb::Instant time,
                                                              const message& burst)>;

    medium_impl(const uwb::PhyMode& mode, double sample_rate_hz,
                const std::vector<double>& clocks_ppm, const std::vector<uwb::FrontEnd>& front_ends,
                Links links, uint64_t seed, uwb::Instant start);

    // These may be called from any thread, the `links` function included. Settings take effect
    // between two rounds.
    void set_clock_ppm(int node, double clock_ppm);
    void set_front_end(int node, const uwb::FrontEnd& front_end);
    int64_t rounds() const { return progress().rounds; }
    std::vector<int> waiting_for() const { return progress().waiting_for; }
    int64_t late_bursts() const { return progress().late_bursts; }
    std::string error() const { return progress().error; }

    bool start() override;
    int general_work(int space, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& output) override;

private:
    struct Progress {
        int64_t rounds = 0, late_bursts = 0;
        std::vector<int> waiting_for;
        std::string error;
    };
    // A piece that did not fit into the space that the scheduler offered.
    struct Leftover {
        uwb::Samples samples = uwb::Samples(uwb::RxChannel::block_samples);
        int first = 0, end = 0;
        std::optional<int64_t> round;
    };
    // What a node owes before the next round: a status, and every burst that the status counts.
    struct Port {
        std::optional<int64_t> open_round = 0;
        int64_t bursts_issued = 0;
        // A node that numbers its bursts is safe from whatever else arrives on its port.
        int64_t last_number = 0, unnumbered = 0;
        Leftover leftover;
        bool is_padded = false;
        int padding_left = 0;
        uwb::Sample last_sample;
        bool follows_padding = false;
        int answers = 0;

        bool is_awaited() const
        {
            return open_round || (last_number ? last_number : unnumbered) < bursts_issued;
        }
    };

    void handle_burst(int node, const pmt::pmt_t& pdu);
    void add_burst(int node, message frame);
    void handle_status(int node, const pmt::pmt_t& pdu);
    void change(int node, std::function<void()> setting);
    bool next_round();
    int play(int node, uwb::Sample* out, int space);
    int pad(int node, uint64_t offset, uwb::Sample* out, int space);
    bool is_stalled_for_good();
    std::string cause_of_stall(int node) const;
    Progress progress() const;
    void report(const std::string& error = "");

    uwb::Medium d_medium;
    Links d_links;
    std::vector<Port> d_ports;
    IdleTimer d_idle;
    bool d_has_warned = false;

    mutable std::mutex d_mutex; // for those below
    std::vector<std::function<void()>> d_changes;
    Progress d_progress;
};

} // namespace gr::uwb_ranging
