// The air between simulated nodes, advanced in lock step with them.
//
// Time moves in rounds. A round runs to the next event, which is a timer or the end of an arriving
// burst, and begins only when every node has answered the last one. No node acts sooner than
// min_reaction_s() after an event, so no answer can change a round that has been played. Only the
// samples around bursts are made; the air between them is skipped.
#pragma once

#include "sim/rx_channel.h"

#include <deque>
#include <optional>
#include <set>

namespace uwb {

double min_reaction_s(const PhyMode& mode);

// A crystal. Its error stretches time, and with it the sample rate and the carrier.
class NodeClock {
public:
    NodeClock(Instant start, double error_ppm);

    static void check(double error_ppm);

    // The mean over `span_s` from a true time.
    double speed(Instant from, double span_s) const;
    Instant local(Instant true_time) const { return steady(true_time) + wandered_s(true_time); }
    Instant true_time(Instant local) const;
    void set_error(Instant now, double error_ppm);
    // Another Allan deviation starts the walk afresh.
    void set_wander(Instant now, const ClockWander& wander);

private:
    static Instant convert(Instant time, Instant from, Instant to, double error);
    Instant steady(Instant true_time) const { return convert(true_time, d_true, d_local, d_error); }
    double wandered_s(Instant true_time) const { return d_wander.gained_s(true_time - d_set_off); }

    Instant d_true, d_local;
    double d_error = 0;
    ClockWander d_wander;
    Instant d_set_off; // when the walk began
};

class Medium {
public:
    struct Burst {
        BurstSamples samples;
        std::optional<Instant> tx_time, rmarker_time;
        double pulse_energy;
        // Takes the true time of the RMARKER.
        std::function<std::vector<Propagation>(Instant)> links;
    };
    // Samples that are ready for one node.
    struct Piece {
        int count;
        std::optional<Instant> time;  // of the first, if a gap precedes it
        std::optional<int64_t> round; // if the last one ends a round
    };

    Medium(const PhyMode& mode, double sample_rate_hz, const std::vector<double>& clocks_ppm,
           const std::vector<FrontEnd>& front_ends, uint64_t seed, Instant start);

    void add_burst(int node, Burst burst);
    void set_timer(int node, std::optional<Instant> timer) { d_nodes.at(node).timer = timer; }
    void set_clock_ppm(int node, double clock_ppm)
    {
        d_nodes.at(node).clock.set_error(d_now, clock_ppm);
    }
    void set_front_end(int node, const FrontEnd& front_end);

    // Sends the bursts that were added, and starts the next round. False if nothing is left to
    // happen. Each node that had samples must have been played them, and have set its timer.
    bool advance();

    bool has_samples(int node) const { return !d_nodes[node].to_play.empty(); }
    Piece next_piece(int node) const;
    // Makes that piece. It has at most RxChannel::block_samples.
    void play(int node, const Piece& piece, Sample* out);

    int nodes() const { return int(d_nodes.size()); }
    double sample_rate_hz() const { return d_sample_rate_hz; }
    int64_t rounds() const { return d_round; }
    int64_t late_bursts() const { return d_late_bursts; }

private:
    using Stretch = std::pair<int64_t, int64_t>;
    struct Radio {
        NodeClock clock;
        RxChannel rx_channel;
        std::vector<Burst> bursts{};
        std::optional<Instant> timer{};
        std::multiset<Stretch> arrivals{}; // with their guards
        std::deque<Stretch> to_play{};
        int64_t played_end = -1;
    };

    void send(int sender, Burst burst);
    void deliver(int sender, const Burst& burst, Instant leaves, double to_rmarker_s,
                 const Propagation& link);
    std::optional<Instant> next_event(const Radio& node) const;
    void plan_round(Radio& node);
    Position position_at(const Radio& node, Instant true_time) const;

    PhyMode d_mode;
    double d_sample_rate_hz;
    uint64_t d_seed;
    Instant d_origin; // every node's sample 0, on its own clock
    Instant d_now;
    std::deque<Radio> d_nodes;
    int64_t d_round = 0;
    int64_t d_late_bursts = 0;
};

} // namespace uwb
