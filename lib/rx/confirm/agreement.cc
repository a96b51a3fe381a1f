#include "rx/confirm/agreement.h"

#include "rx/confirm/late_response.h"

namespace uwb {
namespace {

constexpr int least_pulses = 512;
// So many are enough for lobes that have this much power over the noise that they leave.
constexpr int clear_pulses = 1024;
constexpr double clear_over_noise = 10, strongest_over_noise = 200;
constexpr int skirt_taps = 4;

// How far the two responses may differ without a cause: a lobe by this share of its own energy,
// and of its neighbours', and any tap by this share of all the energy.
constexpr double own_tolerance = 0.01, neighbour_tolerance = 1e-3, overall_tolerance = 1e-5;
// Two frames that differ mainly elsewhere, as in their PHRs, make less difference to few pulses.
constexpr double clear_tolerance = own_tolerance / 4;
constexpr double most_over_expected_noise = 4, most_misfit = 12;
// The log-likelihood ratios of a lobe's presence that are enough, given how rare its absence is:
// for one that lies just ahead of other paths, far ahead of them, just behind them and far behind.
constexpr double ahead_in_cluster = -2, ahead_alone = 6, behind_in_cluster = -7, behind_alone = -3;

// What the later pulses show beyond SYNC's response.
class Difference {
public:
    Difference(const ChannelState& channel, const LateResponse& response,
               const std::vector<Run>& runs)
        : d_taps(channel.cir.size())
    {
        for (const Run& source : runs)
            for (int tap = source.first; tap < source.end; ++tap)
                for (const Run& run : runs)
                    response.add_path(tap, channel.cir[tap], run, &d_taps[run.first]);
        // A gain step, a bad decision or a restless carrier changes all paths alike.
        Sample gain = 0;
        for (const auto [first, end] : runs) {
            gain += kernels().dot(&response.measured()[first], &d_taps[first], end - first);
            d_energy += kernels().dot(&d_taps[first], &d_taps[first], end - first).real();
        }
        const Sample scale = d_energy / gain;
        std::vector<float> powers;
        for (const Run& run : runs) {
            for (int tap = run.first; tap < run.end; ++tap) {
                d_taps[tap] = scale * response.measured()[tap] - d_taps[tap];
                powers.push_back(std::norm(d_taps[tap]));
            }
        }
        if (!std::isfinite(std::norm(scale)))
            return;
        const auto middle = powers.begin() + powers.size() / 2;
        std::nth_element(powers.begin(), middle, powers.end());
        d_noise = *middle / std::log(2);
    }

    const Sample* at(int tap) const { return &d_taps[tap]; }
    double noise() const { return d_noise; }
    double energy() const { return d_energy; }

private:
    Samples d_taps;
    double d_noise = INFINITY;
    float d_energy = 0;
};

// These count from the strongest outwards, so a lobe's company is the one before it.
double enough_for(const std::vector<Lobe>& paths, size_t i, size_t strongest, double cluster_taps)
{
    if (i < strongest)
        return paths[i + 1].peak - paths[i].peak < cluster_taps ? ahead_in_cluster : ahead_alone;
    if (i > strongest)
        return paths[i].peak - paths[i - 1].peak < cluster_taps ? behind_in_cluster : behind_alone;
    return ahead_alone;
}

// A sharp filter's ringing lies at the edges of the band, so smoothing removes it.
bool is_ringing(const ChannelState& channel, const Lobe& lobe, double taps_per_pulse)
{
    constexpr double reach_pulses = 3, most_left = 0.3;
    const int size = int(channel.cir.size()), reach = int(reach_pulses * taps_per_pulse);
    Sample sum = 0;
    for (int k = -reach; k <= reach; ++k) {
        const double window = 1 - double(k * k) / ((reach + 1) * (reach + 1));
        sum += float(std::pow(window, 4)) * channel.cir[(lobe.peak + k + size) % size];
    }
    return std::norm(sum) < std::pow(most_left * taps_per_pulse, 2) * lobe.power;
}

// Weak lobes just behind others get the benefit of the doubt anyway.
bool stands_clear(const ChannelState& channel, const std::vector<Lobe>& paths, size_t strongest,
                  double taps_per_pulse, double noise_power)
{
    for (size_t i = 0; i < paths.size(); ++i) {
        const double enough = enough_for(paths, i, strongest, cluster_gap_pulses * taps_per_pulse);
        if (enough > behind_in_cluster && paths[i].power < clear_over_noise * noise_power &&
            !(enough == ahead_in_cluster && is_ringing(channel, paths[i], taps_per_pulse)))
            return false;
    }
    return paths[strongest].power > strongest_over_noise * noise_power;
}

} // namespace

bool agrees_with_sync(const PhyMode& mode, const ChannelState& channel, const SentPulses& sent,
                      Span<const Sample> samples, int most_pulses)
{
    if (channel.energy)
        return false;
    const int size = int(channel.cir.size());
    std::vector<Lobe> paths = find_lobes(channel, 0);
    paths.erase(std::remove_if(paths.begin(), paths.end(), [](Lobe each) { return !each.is_path; }),
                paths.end());
    if (paths.empty())
        return false;
    const auto weaker = [](const Lobe& a, const Lobe& b) { return a.power < b.power; };
    const size_t strongest = std::max_element(paths.begin(), paths.end(), weaker) - paths.begin();
    if (paths[strongest].peak - paths.front().peak >= searched_lead * size)
        return false;
    const double taps_per_pulse = mode.pulse_s() * mode.default_sample_rate_hz();
    const double sync_pulses = double(channel.sync_symbols) * mode.pulses_per_symbol();
    const bool is_clear = !sent.is_blind && sent.places.size() > clear_pulses &&
                          sent.places.end()[-clear_pulses] >= sent.data_chip &&
                          stands_clear(channel, paths, strongest, taps_per_pulse,
                                       channel.noise_power * (1 + sync_pulses / clear_pulses));
    // Another frame may well have the same PHR and addresses, but hardly the same FCS and parity.
    LateResponse response(mode, channel, sent, samples, {0, size},
                          is_clear ? sent.places.end()[-clear_pulses] : 0, most_pulses);
    if (response.pulses() < least_pulses)
        return false;

    std::vector<Run> runs;
    for (const Lobe& path : paths)
        append_run(runs,
                   {std::max(path.first - skirt_taps, 0), std::min(path.end + skirt_taps, size)});
    response.measure_as_in_sync(runs);
    const Difference difference(channel, response, runs);
    const double expected_noise = channel.noise_power * (1 + sync_pulses / response.pulses());
    if (!(difference.noise() <
          most_over_expected_noise * expected_noise + overall_tolerance * difference.energy()))
        return false;

    const double tolerance = is_clear ? clear_tolerance : own_tolerance;
    const double noise = std::max(difference.noise(), expected_noise);
    for (size_t i = 0; i < paths.size(); ++i) {
        const Lobe& path = paths[i];
        const int width = path.end - path.first;
        const Sample* taps = &channel.cir[path.first];
        const double energy = kernels().dot(taps, taps, width).real();
        double nearby = 0;
        for (size_t k = i - std::min<size_t>(i, 2); k < std::min(i + 3, paths.size()); ++k)
            if (k != i && std::abs(paths[k].peak - path.peak) < 3 * taps_per_pulse)
                nearby += paths[k].power * taps_per_pulse;
        const double variance = tolerance + (std::min<double>(width, taps_per_pulse) * noise +
                                             neighbour_tolerance * nearby) /
                                                energy;
        // It is 0 if the lobe is there, and -1 if not.
        const Sample change = kernels().dot(difference.at(path.first), taps, width) / float(energy);
        if (std::norm(change) > most_misfit * variance ||
            (1 + 2 * change.real()) / variance <
                enough_for(paths, i, strongest, cluster_gap_pulses * taps_per_pulse))
            return false;
    }
    return true;
}

} // namespace uwb
