#include "rx/confirm/verdicts.h"

#include "dsp/runs.h"

#include <array>

namespace uwb {
namespace {

constexpr int least_pulses = 64;
constexpr size_t carrier_lobes = 6;
constexpr int most_passes = 4;
constexpr int quiet_taps = 64;
constexpr double sidelobe_reach_pulses = 3, sidelobe_under_peak = 0.1;

// How far a lobe may differ between SYNC and the later pulses, as shares of its power: where it is
// absent, where it is present, and there if the pulses' signs are not known for certain.
constexpr double absent_tolerance = 0.0025, present_tolerance = 0.01, rough_tolerance = 0.06;
// The same for a pulse's shape, whose error reaches into its neighbours.
constexpr double least_shape_tolerance = 1e-3, most_shape_tolerance = 0.05;
constexpr double shape_reach_pulses = 2;

// Negative logarithms of probabilities, in the order of Verdict::Kind.
using Costs = std::array<double, 5>;
constexpr Costs in_cluster = {0, 6, 7, 6, 9}, in_collided_cluster = {0, 6, 7, 1, 4};
constexpr Costs alone = {0, 0.5, 6, 1.5, 6}, alone_in_collision = {3, 3, 8, 0, 5};
constexpr double unlike_main_lobe = 8;
// Far more paths lie 0.1 to 0.7 of a symbol behind the strongest than 0.3 to 0.9 before it.
constexpr Costs far_ahead = {11, 0, 15, 2, 8}, far_ahead_in_collision = {13, 1, 16, 0, 6};
constexpr double beyond_doubt = 10, settled = 8;

double square(double x) { return x * x; }

class Judge {
public:
    Judge(const PhyMode& mode, const ChannelState& channel, LateResponse& response, bool is_blind)
        : d_channel(channel), d_response(response), d_size(int(channel.cir.size())),
          d_taps_per_pulse(mode.pulse_s() * mode.default_sample_rate_hz()),
          d_is_blind(is_blind), d_result{{}, Lags(d_size)}, d_residual(d_size)
    {
    }

    Verdicts judge(const std::vector<Lobe>& lobes)
    {
        const bool can_measure = d_response.pulses() >= least_pulses;
        place(lobes, can_measure);
        if (!can_measure || !measure()) {
            decide();
            return std::move(d_result);
        }
        for (int pass = 0; pass < most_passes; ++pass) {
            cancel();
            weigh();
            if (!decide())
                break;
        }
        keep_what_was_heard();
        return std::move(d_result);
    }

private:
    // What is known of one lobe, at its early place and at its late one.
    struct Evidence {
        Samples shape;                     // what it gives there if it is present
        size_t main_lobe = 0;              // if it is a sidelobe
        double energy = 0;                 // of that
        std::array<Sample, 2> assumed{};   // its gain in the model
        std::array<Sample, 2> heard{};     // its gain as measured
        std::array<bool, 2> is_possible{}; // such a place is measured
        std::array<double, 2> variance{1e6, 1e6};
    };

    Run lags_of(const Verdict& verdict, int side) const
    {
        return {verdict.lobe.first + verdict.shift[side], verdict.lobe.end + verdict.shift[side]};
    }

    // Calls visit(verdict, evidence, side, lags) for each place that is measured.
    template <typename Visit>
    void for_places(const Visit& visit)
    {
        for (size_t i = 0; i < d_evidence.size(); ++i)
            for (const int side : {Verdict::early, Verdict::late})
                if (d_evidence[i].is_possible[side])
                    visit(d_result.lobes[i], d_evidence[i], side, lags_of(d_result.lobes[i], side));
    }

    // The strongest lobe of SYNC may be another sender's, or a symbol from where the SFD was found.
    int find_anchor(std::vector<Lobe> lobes, bool can_measure)
    {
        const size_t count = std::min(lobes.size(), carrier_lobes);
        std::partial_sort(lobes.begin(), lobes.begin() + count, lobes.end(),
                          [](const Lobe& a, const Lobe& b) { return a.power > b.power; });
        lobes.resize(count);
        int anchor = lobes.front().peak;
        if (!can_measure)
            return anchor;
        d_response.follow_carrier(lobes);
        if (d_is_blind || d_response.share_of(lobes.front(), 0) > 0.7)
            return anchor;
        double best = 0;
        for (const Lobe& lobe : lobes) {
            for (const int shift : {0, -d_size, d_size}) {
                const double amplitude = d_response.share_of(lobe, shift) * std::sqrt(lobe.power);
                if (lobe.is_path && amplitude > best) {
                    best = amplitude;
                    anchor = lobe.peak + shift;
                }
            }
        }
        return anchor;
    }

    void place(const std::vector<Lobe>& lobes, bool can_measure)
    {
        d_anchor = find_anchor(lobes, can_measure);
        for (const Lobe& lobe : lobes) {
            const int late = d_anchor + (lobe.peak - d_anchor + 2 * d_size) % d_size - lobe.peak;
            const int lead = d_anchor - (lobe.peak + late - d_size);
            const auto kind = lead < searched_lead * d_size ? Verdict::early : Verdict::late;
            d_result.lobes.push_back({lobe, {late - d_size, late}, kind});
        }
        std::sort(d_result.lobes.begin(), d_result.lobes.end(),
                  [](const Verdict& a, const Verdict& b) { return a.early_lag() > b.early_lag(); });
        for (const Verdict& verdict : d_result.lobes) {
            Evidence& evidence = d_evidence.emplace_back();
            for (const int side : {Verdict::early, Verdict::late}) {
                const Run lags = lags_of(verdict, side);
                evidence.is_possible[side] =
                    lags.first >= d_residual.first() && lags.end <= d_residual.end() &&
                    (side == Verdict::late || verdict.early_lag() != d_anchor - d_size);
            }
            evidence.assumed[verdict.kind] = 1;
        }
        for (size_t i = 0; i < d_evidence.size(); ++i)
            find_main_lobe(i);
    }

    void find_main_lobe(size_t index)
    {
        Verdict& verdict = d_result.lobes[index];
        double least = verdict.lobe.power / sidelobe_under_peak;
        for (size_t i = 0; i < d_evidence.size(); ++i) {
            const Lobe& other = d_result.lobes[i].lobe;
            const int apart = std::abs(other.peak - verdict.lobe.peak);
            if (other.power > least &&
                std::min(apart, d_size - apart) <= sidelobe_reach_pulses * d_taps_per_pulse) {
                least = other.power;
                d_evidence[index].main_lobe = i;
                verdict.is_sidelobe = true;
            }
        }
    }

    // False if the later pulses do not even show the anchor.
    bool measure()
    {
        std::vector<Run> places;
        const int quiet = std::max(d_anchor - 3 * quiet_taps / 2, d_residual.first());
        add_run(places, {quiet, quiet + quiet_taps});
        for_places([&](auto&, auto&, int, Run lags) { add_run(places, lags); });
        for (const Run& run : places)
            append_run(d_lags, run);
        d_response.measure(d_lags);

        for (size_t i = 0; i < d_evidence.size(); ++i) {
            if (!d_evidence[i].is_possible[0] && !d_evidence[i].is_possible[1])
                continue;
            const Lobe& lobe = d_result.lobes[i].lobe;
            Samples& shape = d_evidence[i].shape;
            shape.resize(lobe.end - lobe.first);
            for (int tap = lobe.first; tap < lobe.end; ++tap)
                d_response.add_path(tap, d_channel.cir[tap], {lobe.first, lobe.end}, shape.data());
            d_evidence[i].energy =
                kernels().dot(shape.data(), shape.data(), int(shape.size())).real();
        }
        const Run anchor = lags_of(d_result.lobes.back(), Verdict::late);
        // A gain step, a bad decision or a restless carrier changes all paths alike.
        const Sample gain =
            d_is_blind ? 1 : project(d_response.measured(), anchor, d_evidence.back());
        d_scale = Sample(1) / gain;
        return std::isfinite(std::norm(gain)) && std::norm(gain) > 1e-6;
    }

    static Sample project(const Lags& values, Run lags, const Evidence& evidence)
    {
        return kernels().dot(&values[lags.first], evidence.shape.data(), lags.end - lags.first) /
               float(evidence.energy);
    }

    void cancel()
    {
        for (const Run& run : d_lags)
            for (int lag = run.first; lag < run.end; ++lag)
                d_residual[lag] = d_scale * d_response.measured()[lag];
        for_places([this](const Verdict& verdict, const Evidence& evidence, int side, Run lags) {
            const Sample gain = evidence.assumed[side];
            for (int lag = lags.first; gain != Sample(0) && lag < lags.end; ++lag)
                for (const Run& run : d_lags)
                    d_response.add_path(lag, -gain * d_channel.cir[lag - verdict.shift[side]], run,
                                        &d_residual[run.first]);
        });
        // Other frames and bad decisions add to the noise, so it is measured here.
        std::vector<float> powers;
        for (const Run& run : d_lags)
            for (int lag = run.first; lag < run.end; ++lag)
                powers.push_back(std::norm(d_residual[lag]));
        const auto middle = powers.begin() + powers.size() / 2;
        std::nth_element(powers.begin(), middle, powers.end());
        d_noise = *middle / (d_channel.energy ? 0.2 : std::log(2));
    }

    void weigh()
    {
        const Run anchor = lags_of(d_result.lobes.back(), Verdict::late);
        const Sample* misfit = &d_residual[anchor.first];
        const int width = anchor.end - anchor.first;
        const double excess = kernels().dot(misfit, misfit, width).real() - width * d_noise;
        const double shape_tolerance = std::clamp(4 * excess / d_evidence.back().energy,
                                                  least_shape_tolerance, most_shape_tolerance);
        std::vector<std::pair<int, double>> paths;
        for_places([&](const Verdict& verdict, Evidence& evidence, int side, Run lags) {
            evidence.heard[side] = evidence.assumed[side] + project(d_residual, lags, evidence);
            if (const double share = std::norm(evidence.assumed[side] * evidence.heard[side]))
                paths.emplace_back(verdict.lobe.peak + verdict.shift[side],
                                   share * evidence.energy);
        });
        for_places([&](const Verdict& verdict, Evidence& evidence, int side, Run) {
            const int lag = verdict.lobe.peak + verdict.shift[side];
            double nearby = 0;
            for (const auto& [other, energy] : paths)
                if (other != lag)
                    nearby +=
                        energy * std::min(1.0, square(square(shape_reach_pulses * d_taps_per_pulse /
                                                             (other - lag))));
            evidence.variance[side] =
                absent_tolerance +
                (noise_taps(verdict.lobe) * d_noise + shape_tolerance * nearby) / evidence.energy;
        });
    }

    // Over how many of a lobe's taps the noise is the same.
    double noise_taps(const Lobe& lobe) const
    {
        const double width = lobe.end - lobe.first;
        return d_channel.energy ? width : std::min(width, d_taps_per_pulse);
    }

    Costs misfits(const Verdict& verdict, const Evidence& evidence) const
    {
        const auto cost = [](Sample error, double variance) {
            return std::norm(error) / variance + std::log(variance);
        };
        const double tolerance =
            (d_is_blind || d_channel.energy ? rough_tolerance : present_tolerance) +
            d_channel.noise_power / verdict.lobe.power;
        double absent[2], present[2], any[2];
        for (const int side : {Verdict::early, Verdict::late}) {
            const Sample heard = evidence.heard[side];
            absent[side] = cost(heard, evidence.variance[side]);
            present[side] = cost(heard - Sample(1), evidence.variance[side] + tolerance);
            any[side] = cost(heard, evidence.variance[side] + 1);
        }
        const double sum = cost(evidence.heard[0] + evidence.heard[1] - Sample(1),
                                evidence.variance[0] + evidence.variance[1] + tolerance);
        return {present[0] + absent[1], absent[0] + present[1], std::min(any[0], any[1]) + sum,
                absent[0] + absent[1], any[0] + any[1]};
    }

    bool lies_behind_early_path(const Verdict& verdict) const
    {
        return std::any_of(d_result.lobes.begin(), d_result.lobes.end(), [&](const Verdict& other) {
            const int gap = verdict.early_lag() - other.early_lag();
            return other.kind == Verdict::early && other.lobe.is_path && !other.is_sidelobe &&
                   other.lobe.power > verdict.lobe.power && gap > 0 &&
                   gap < cluster_gap_pulses * d_taps_per_pulse;
        });
    }

    Costs odds(const Verdict& verdict, const Evidence& evidence, bool is_collided) const
    {
        const Verdict& main = d_result.lobes[evidence.main_lobe];
        if (verdict.is_sidelobe && main.kind != Verdict::both && main.kind != Verdict::unclear) {
            const bool precedes_anchor =
                &main == &d_result.lobes.back() && verdict.early_lag() > d_anchor - d_size / 2;
            Costs costs;
            costs.fill(unlike_main_lobe);
            costs[precedes_anchor ? Verdict::early : main.kind] = 0;
            return costs;
        }
        if (verdict.is_attached)
            return is_collided ? in_collided_cluster : in_cluster;
        if (d_anchor - verdict.early_lag() < (searched_lead + 0.01) * d_size ||
            lies_behind_early_path(verdict))
            return is_collided ? alone_in_collision : alone;
        return is_collided ? far_ahead_in_collision : far_ahead;
    }

    // Whether another pass could tell more.
    bool decide()
    {
        const bool was_collided = d_result.has_stranger;
        bool has_changed = false;
        d_result.is_settled = true;
        int earliest = d_anchor;
        for (size_t i = 0; i + 1 < d_evidence.size(); ++i) {
            Verdict& verdict = d_result.lobes[i];
            Evidence& evidence = d_evidence[i];
            verdict.is_attached =
                earliest - verdict.early_lag() < cluster_gap_pulses * d_taps_per_pulse;
            Costs costs = misfits(verdict, evidence);
            if (!evidence.is_possible[Verdict::early])
                costs[Verdict::early] = costs[Verdict::both] = INFINITY;
            const double own = std::min({costs[0], costs[1], costs[2] + 4});
            const double other = std::min(costs[Verdict::foreign], costs[Verdict::unclear] + 4);
            d_result.has_stranger |= verdict.lobe.is_path && own - other > beyond_doubt;

            const Costs prior = odds(verdict, evidence, was_collided);
            std::transform(costs.begin(), costs.end(), prior.begin(), costs.begin(), std::plus());
            const auto best = std::min_element(costs.begin(), costs.end());
            Costs likely;
            std::transform(costs.begin(), costs.end(), likely.begin(),
                           [best](double cost) { return std::exp(*best - cost); });
            // What fits nothing may be a path under another sender's, or a frame much like ours.
            const bool is_heard =
                std::norm(evidence.heard[0]) > beyond_doubt * evidence.variance[0];
            const double is_early = likely[0] + likely[2] + 0.5 * is_heard * likely[4];
            const double is_not = likely[1] + likely[3] + (1 - 0.5 * is_heard) * likely[4];
            verdict.early_probability = float(is_early / (is_early + is_not));

            const auto kind = Verdict::Kind(best - costs.begin());
            has_changed |= verdict.lobe.is_path && kind != verdict.kind;
            verdict.kind = kind;
            evidence.assumed = {Sample(kind == Verdict::early), Sample(kind == Verdict::late)};
            if (kind == Verdict::both || kind == Verdict::unclear)
                evidence.assumed = evidence.heard;
            if (!verdict.lobe.is_path)
                continue;
            if (kind == Verdict::early || kind == Verdict::both)
                earliest = verdict.early_lag();
            if (std::abs(std::log(is_early / is_not)) < (verdict.is_attached ? 3 : settled))
                d_result.is_settled = false;
        }
        return has_changed || d_result.has_stranger != was_collided;
    }

    void keep_what_was_heard()
    {
        cancel();
        for_places([this](const Verdict& verdict, const Evidence& evidence, int side, Run lags) {
            for (int lag = lags.first; lag < lags.end; ++lag) {
                const Sample heard = d_residual[lag] + evidence.assumed[side] *
                                                           d_channel.cir[lag - verdict.shift[side]];
                d_result.heard[lag] = std::norm(heard) > beyond_doubt * d_noise ? heard : 0;
            }
        });
    }

    const ChannelState& d_channel;
    LateResponse& d_response;
    int d_size;
    double d_taps_per_pulse;
    bool d_is_blind;
    int d_anchor = 0; // its lag
    Verdicts d_result;
    std::vector<Evidence> d_evidence;
    std::vector<Run> d_lags;
    Sample d_scale = 1;
    Lags d_residual;
    double d_noise = 0; // in one lag
};

} // namespace

Verdicts judge_lobes(const PhyMode& mode, const ChannelState& channel,
                     const std::vector<Lobe>& lobes, LateResponse& response, bool is_blind)
{
    return Judge(mode, channel, response, is_blind).judge(lobes);
}

} // namespace uwb
