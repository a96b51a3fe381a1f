#pragma once

#include "blocks/ports.h"
#include "sim/medium.h"

#include <gnuradio/uwb_ranging/stage.h>

#include <mutex>

namespace gr::uwb_ranging {

// The lock-step medium as a block. Python's `medium` gives it its channels.
class air : public stage {
public:
    using Links = std::function<std::vector<uwb::Propagation>(int sender, uwb::Instant time,
                                                              const Message& burst)>;

    air(const uwb::PhyMode& mode, double sample_rate_hz, const std::vector<double>& clocks_ppm,
        const std::vector<uwb::FrontEnd>& front_ends, Links links, uint64_t seed,
        uwb::Instant start);

    // These may be called from any thread, the `links` function included. Settings take effect
    // between two rounds.
    void set_clock_ppm(int node, double clock_ppm);
    void set_front_end(int node, const uwb::FrontEnd& front_end);
    int64_t rounds() const { return progress().rounds; }
    std::vector<int> waiting_for() const { return progress().waiting_for; }
    int64_t late_bursts() const { return progress().late_bursts; }
    std::string error() const { return progress().error; }

    // Of the port tx<node>.
    Inlet inlet(int node);

    // Before the flowgraph starts. If the block is all that is connected to the node's output, it
    // then takes the samples in this block's thread, each piece while it is still in the cache.
    void join(int node, const block_sptr& listener);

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

    void handle_burst(int node, const pmt::pmt_t& message);
    void add_burst(int node, Message& frame);
    void check(int node) const;
    void handle_status(int node, const pmt::pmt_t& message);
    void change(int node, std::function<void()> setting);
    bool next_round();
    int play(int node, uwb::Sample* out, int space);
    void hand_over(int node, HasStreamInlet& inlet);
    Progress progress() const;
    void report(const std::string& error = "");

    uwb::Medium d_medium;
    Links d_links;
    std::vector<Leftover> d_leftovers;
    std::vector<block_sptr> d_joined; // by node; null where the samples go through the stream

    mutable std::mutex d_mutex; // for those below
    std::vector<std::function<void()>> d_changes;
    Progress d_progress;
    std::vector<std::pair<int, Message>> d_inbox; // what came through the inlets
};

} // namespace gr::uwb_ranging
