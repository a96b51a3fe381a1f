#include "sim/medium.h"

#include "phy/require.h"

namespace uwb {
namespace {

// Noise before a burst, in which the receiver can see that SYNC has not begun, and after it, into
// which the receiver reads for late echoes.
constexpr int guard_before_symbols = 2, guard_after_symbols = 3;
// A round runs this far past its first event, so that all who hear one burst share a round.
constexpr int slack_chips = 4000;
constexpr double largest_clock_error_ppm = 1000;
// Sample numbers then stay far from overflow.
constexpr double longest_run_s = 1e8;

} // namespace

double min_reaction_s(const PhyMode& mode)
{
    constexpr int filter_chips = 200;
    return (Propagation::longest_ray_chips + slack_chips + filter_chips) / mode.chip_rate_hz() +
           (guard_before_symbols + guard_after_symbols) * mode.symbol_s();
}

NodeClock::NodeClock(Instant start, double error_ppm) : d_true(start), d_local(start)
{
    set_error(start, error_ppm);
}

void NodeClock::check(double error_ppm)
{
    require(std::abs(error_ppm) <= largest_clock_error_ppm, "a clock's error must be within ",
            largest_clock_error_ppm, " ppm");
}

void NodeClock::set_error(Instant now, double error_ppm)
{
    check(error_ppm);
    d_local = steady(now);
    d_true = now;
    d_error = error_ppm * 1e-6;
}

void NodeClock::set_wander(Instant now, const ClockWander& wander)
{
    if (wander.allan_deviation() == d_wander.allan_deviation())
        return;
    d_local = local(now);
    d_true = d_set_off = now;
    d_wander = wander;
}

double NodeClock::speed(Instant from, double span_s) const
{
    return 1 + d_error + (wandered_s(from + span_s) - wandered_s(from)) / span_s;
}

Instant NodeClock::true_time(Instant local) const
{
    // Each pass leaves the share of the error by which the frequency has wandered.
    constexpr int most_passes = 10;
    constexpr double close_s = 1e-15;
    const Instant steady = convert(local, d_local, d_true, -d_error / (1 + d_error));
    double early_s = 0;
    for (int pass = 0; pass < most_passes; ++pass) {
        const double last_s = std::exchange(early_s, wandered_s(steady - early_s) / (1 + d_error));
        if (std::abs(early_s - last_s) < close_s)
            break;
    }
    return steady - early_s;
}

Instant NodeClock::convert(Instant time, Instant from, Instant to, double error)
{
    return Instant{to.whole + (time.whole - from.whole), to.fraction} +
           (time.fraction - from.fraction) + (time - from) * error;
}

Medium::Medium(const PhyMode& mode, double sample_rate_hz, const std::vector<double>& clocks_ppm,
               const std::vector<FrontEnd>& front_ends, uint64_t seed, Instant start)
    : d_mode(mode), d_sample_rate_hz(sample_rate_hz), d_seed(seed), d_origin{start.whole, 0},
      d_now(start)
{
    mode.check_sample_rate(sample_rate_hz);
    require(!clocks_ppm.empty() && clocks_ppm.size() == front_ends.size(),
            "each node needs one clock and one front end");
    for (size_t i = 0; i < clocks_ppm.size(); ++i) {
        d_nodes.push_back({NodeClock(start, clocks_ppm[i]),
                           RxChannel(mode, sample_rate_hz, front_ends[i], seed, int(i))});
        set_front_end(int(i), front_ends[i]);
    }
}

void Medium::set_front_end(int index, const FrontEnd& front_end)
{
    Radio& node = d_nodes.at(index);
    node.rx_channel.set_front_end(front_end);
    node.clock.set_wander(d_now, ClockWander(front_end.allan_deviation, d_seed,
                                             front_end.crystal_of.value_or(index)));
}

void Medium::add_burst(int node, Burst burst)
{
    if (burst.tx_time) // a time out of range costs this burst, and not the run
        position_at(d_nodes.at(node), d_nodes.at(node).clock.true_time(*burst.tx_time));
    d_nodes.at(node).bursts.push_back(std::move(burst));
}

Position Medium::position_at(const Radio& node, Instant true_time) const
{
    require(true_time - d_origin < longest_run_s, "a simulation cannot run past ", longest_run_s,
            " s");
    return position_of(node.clock.local(true_time), d_origin, d_sample_rate_hz);
}

void Medium::send(int sender, Burst burst)
{
    if (burst.samples.size() == 0)
        return;
    Radio& node = d_nodes[sender];
    const Instant leaves =
        burst.tx_time ? node.clock.true_time(*burst.tx_time) : d_now + min_reaction_s(d_mode);
    if (leaves < d_now) {
        ++d_late_bursts;
        return;
    }
    const int64_t first = position_at(node, leaves).whole;
    const Instant rmarker = burst.rmarker_time ? node.clock.true_time(*burst.rmarker_time) : leaves;
    burst.samples = node.rx_channel.as_sent(burst.samples, first);
    bool hears_itself = false;
    for (const Propagation& link : burst.links(rmarker)) {
        require(link.receiver >= 0 && size_t(link.receiver) < d_nodes.size(),
                "a link leads to node ", link.receiver, ", which does not exist");
        link.check(d_mode);
        deliver(sender, burst, leaves, rmarker - leaves, link);
        hears_itself |= link.receiver == sender;
    }
    if (!hears_itself)
        node.rx_channel.deafen(first, first + burst.samples.size());
}

void Medium::deliver(int sender, const Burst& burst, Instant leaves, double to_rmarker_s,
                     const Propagation& link)
{
    const NodeClock& theirs = d_nodes[sender].clock;
    Radio& node = d_nodes[link.receiver];
    const Instant arrives = leaves + (link.delay_s - link.delay_rate * to_rmarker_s);
    // A burst has one pace throughout: that which brings its RMARKER on time.
    const double span_s = std::max(to_rmarker_s, d_mode.symbol_s());
    const double step =
        theirs.speed(leaves, span_s) / node.clock.speed(arrives, span_s) / (1 + link.delay_rate);
    // Each oscillator's phase is its frequency times its own clock's reading.
    const double turns = d_mode.frequency_hz() * (theirs.local(leaves) - node.clock.local(arrives));
    const Rotation rotation{
        Sample(std::polar(1 / std::sqrt(burst.pulse_energy), 2 * M_PI * std::fmod(turns, 1))),
        2 * M_PI * d_mode.frequency_hz() * (step - 1) / d_sample_rate_hz};
    const Arrival arrival{burst.samples, position_at(node, arrives), step, rotation,
                          link.receiver == sender};
    const int64_t end = node.rx_channel.hear(arrival, link);
    const double symbol = d_mode.symbol_s() * d_sample_rate_hz;
    node.arrivals.insert({arrival.start.whole - int64_t(guard_before_symbols * symbol),
                          end + int64_t(guard_after_symbols * symbol)});
}

std::optional<Instant> Medium::next_event(const Radio& node) const
{
    std::optional<Instant> first = node.timer;
    for (const Stretch& arrival : node.arrivals)
        if (const Instant end = time_of({arrival.second, 0}, d_origin, d_sample_rate_hz);
            !first || end < *first)
            first = end;
    return first ? std::optional(node.clock.true_time(*first)) : std::nullopt;
}

bool Medium::advance()
{
    for (size_t i = 0; i < d_nodes.size(); ++i)
        for (Burst& burst : std::exchange(d_nodes[i].bursts, {}))
            send(int(i), std::move(burst));

    std::optional<Instant> first;
    for (const Radio& node : d_nodes)
        if (const auto event = next_event(node); event && (!first || *event < *first))
            first = event;
    if (!first)
        return false;
    ++d_round;
    const double slack_s = slack_chips / d_mode.chip_rate_hz();
    d_now = std::max(d_now, *first) + slack_s;
    // A node with no event is left where it is, and hears the rest of its air in a later round.
    for (Radio& node : d_nodes)
        if (const auto event = next_event(node); event && *event + slack_s / 100 < d_now)
            plan_round(node);
    return true;
}

void Medium::plan_round(Radio& node)
{
    const int64_t horizon = position_at(node, d_now).whole;
    int64_t planned = std::max<int64_t>(node.played_end, 0);
    for (auto arrival = node.arrivals.begin(); arrival != node.arrivals.end();) {
        const int64_t first = std::max(arrival->first, planned),
                      end = std::min(arrival->second, horizon);
        if (first < end) {
            node.to_play.push_back({first, end});
            planned = end;
        }
        arrival = arrival->second <= horizon ? node.arrivals.erase(arrival) : std::next(arrival);
    }
    // One sample carries the time to a node that has heard nothing since.
    if (planned < horizon)
        node.to_play.push_back({horizon - 1, horizon});
}

Medium::Piece Medium::next_piece(int index) const
{
    const Radio& node = d_nodes[index];
    const auto [first, end] = node.to_play.front();
    Piece piece{
        int(std::min(end - first, RxChannel::block_samples - first % RxChannel::block_samples)),
        {},
        {}};
    if (first != node.played_end)
        piece.time = time_of({first, 0}, d_origin, d_sample_rate_hz);
    if (first + piece.count == end && node.to_play.size() == 1)
        piece.round = d_round;
    return piece;
}

void Medium::play(int index, const Piece& piece, Sample* out)
{
    Radio& node = d_nodes[index];
    auto& [first, end] = node.to_play.front();
    node.rx_channel.render(first, piece.count, out);
    node.played_end = first += piece.count;
    if (first == end)
        node.to_play.pop_front();
}

} // namespace uwb
