#include "rx/confirm/confirmation.h"

#include "rx/confirm/agreement.h"
#include "rx/confirm/far_paths.h"

namespace uwb {
namespace {

// Most responses are settled by the first of these, which is about as many as a short SYNC has.
constexpr int first_pulses = 3072, most_pulses = 24576;
constexpr int least_data_pulses = 512;
// From this chance of another first path on, five sigmas reach it.
constexpr double least_doubt = 0.04;
constexpr double worst_timed_sigma_pulses = 5;
constexpr double skirt_pulses = 4;
constexpr double least_later_energy_ratio = 0.1;
constexpr double noise_margin = 2;
// In pulse durations. What raised the noise can also lie on the first path, and reshape it.
constexpr double crowded_sigma = 0.5;

int taps_of(const PhyMode& mode, double pulses)
{
    return int(std::ceil(pulses * mode.pulse_s() * mode.default_sample_rate_hz()));
}

Verdicts judge(const PhyMode& mode, const ChannelState& channel, const SentPulses& sent,
               Span<const Sample> samples)
{
    // Without signs, nothing tells paths apart that are closer than a burst is long.
    const int burst_taps = mode.phr_rate().chips_per_burst * mode.samples_per_chip();
    const std::vector<Lobe> lobes = find_lobes(channel, channel.energy ? burst_taps : 0);
    const Run reach = Lags::reach(int(channel.cir.size()));
    LateResponse first(mode, channel, sent, samples, reach, 0, first_pulses);
    Verdicts verdicts = judge_lobes(mode, channel, lobes, first, sent.is_blind);
    if (verdicts.is_settled)
        return verdicts;
    // Another frame that began within a symbol of this one may well have the same PHR.
    LateResponse second(mode, channel, sent, samples, reach,
                        verdicts.has_stranger ? sent.data_chip : 0, most_pulses);
    if (second.pulses() < (verdicts.has_stranger ? least_data_pulses : first.pulses() + 1))
        return verdicts;
    return judge_lobes(mode, channel, lobes, second, sent.is_blind);
}

// The matched filter takes the noise from a stretch of the response that should be quiet. Another
// sender's paths can fill that stretch, but hardly half of all taps.
double median_noise_power(Span<const Sample> cir)
{
    std::vector<float> powers(cir.size());
    std::transform(cir.begin(), cir.end(), powers.begin(), [](Sample x) { return std::norm(x); });
    const auto middle = powers.begin() + powers.size() / 2;
    std::nth_element(powers.begin(), middle, powers.end());
    return *middle / std::log(2);
}

// A lobe of this frame, at its true lags.
struct Path {
    Lobe lobe;
    int shift;
    bool is_as_in_sync; // else only the later pulses show it by itself

    int lag() const { return lobe.peak + shift; }
};

std::vector<Path> own_paths(const Verdicts& verdicts)
{
    std::vector<Path> paths;
    for (const Verdict& verdict : verdicts.lobes) {
        const auto add = [&](int side, bool is_as_in_sync) {
            const int shift = verdict.shift[side];
            if (verdict.lobe.first + shift >= verdicts.heard.first() &&
                verdict.lobe.end + shift <= verdicts.heard.end())
                paths.push_back({verdict.lobe, shift, is_as_in_sync});
        };
        const bool is_mixed = verdict.kind == Verdict::both || verdict.kind == Verdict::unclear;
        if (verdict.kind == Verdict::early || verdict.kind == Verdict::late)
            add(verdict.kind, true);
        else if (verdict.kind == Verdict::both || verdict.is_attached)
            add(Verdict::early, false);
        if (is_mixed || verdict.kind == Verdict::foreign)
            add(Verdict::late, !verdicts.has_stranger && verdict.shift[Verdict::late] == 0 &&
                                   verdict.kind != Verdict::both);
    }
    std::sort(paths.begin(), paths.end(),
              [](const Path& a, const Path& b) { return a.lag() < b.lag(); });
    return paths;
}

// In taps: how far the first path may be from the earliest that is kept.
double doubt_taps(const Verdicts& verdicts, int first_lag)
{
    const Verdict& anchor = verdicts.lobes.back();
    int sure_lag = anchor.lobe.peak + anchor.shift[Verdict::late];
    double variance = 0;
    for (const Verdict& verdict : verdicts.lobes) {
        const double chance = verdict.early_probability;
        const int lag = verdict.early_lag();
        if (!verdict.lobe.is_path || chance < least_doubt)
            continue;
        if (chance > 1 - least_doubt) {
            sure_lag = lag;
            variance = 0;
        } else if (lag < first_lag) {
            variance = std::max(variance, chance * std::pow(first_lag - lag, 2));
        } else {
            variance = std::max(variance, (1 - chance) * std::pow(sure_lag - first_lag, 2));
        }
    }
    return std::sqrt(variance);
}

void report(const Verdicts& verdicts, double sigma_s, double pulse_s, Doubts& doubts)
{
    // Clipping makes paths in SYNC that the data lack, too.
    const bool is_overloaded = doubts.mentions("overload");
    if (verdicts.has_stranger && !is_overloaded) {
        doubts.warn("collision: the preamble holds paths that the rest of the frame lacks");
        // Its SYNC moves the level of ours where it begins or ends.
        doubts.withdraw("gain step");
    }
    if (sigma_s > pulse_s / 4)
        doubts.warn("the rest of the frame cannot tell which path is the first");
    doubts.sigma_s = std::hypot(doubts.sigma_s, sigma_s);
    if (sigma_s > worst_timed_sigma_pulses * pulse_s && doubts.untimed.empty() &&
        (verdicts.has_stranger || is_overloaded))
        doubts.untimed = is_overloaded ? "overload" : "collision";
}

class Rebuilder {
public:
    Rebuilder(const PhyMode& mode, const ChannelState& channel, const Verdicts& verdicts)
        : d_channel(channel), d_verdicts(verdicts), d_size(int(channel.cir.size())),
          d_skirt(taps_of(mode, skirt_pulses)), d_between(channel.cir.begin(), channel.cir.end())
    {
        for (const Verdict& verdict : verdicts.lobes)
            std::fill(&d_between[verdict.lobe.first], d_between.data() + verdict.lobe.end, 0);
    }

    // `count` taps from the lag `first` on, with the paths that are at most this strong.
    Samples response(const std::vector<Path>& paths, int first, int count, float most_power) const
    {
        Samples taps(count);
        const auto circular = [this](int lag) { return (lag + 3 * d_size) % d_size; };
        const auto fill = [&](int from, int to, const auto& value_at) {
            for (int lag = std::max(from, first); lag < std::min(to, first + count); ++lag)
                taps[lag - first] = value_at(lag);
        };
        // The skirts of what is left out would pass for paths beside a weak one.
        fill(first, first + count, [&, ceiling = noise_ceiling(d_channel)](int lag) {
            const Sample tap = d_between[circular(lag)];
            return std::norm(tap) > ceiling ? 0 : tap;
        });
        for (const Path& path : paths)
            if (path.is_as_in_sync && path.lobe.is_path && path.lobe.power <= most_power)
                fill(path.lobe.first + path.shift - d_skirt, path.lobe.end + path.shift + d_skirt,
                     [&](int lag) { return d_between[circular(lag)]; });
        for (const Path& path : paths)
            if (power_of(path) <= most_power)
                fill(path.lobe.first + path.shift, path.lobe.end + path.shift,
                     [&](int lag) { return tap_of(path, lag); });
        return taps;
    }

    float power_of(const Path& path) const
    {
        float power = 0;
        for (int tap = path.lobe.first; tap < path.lobe.end; ++tap)
            power = std::max(power, std::norm(tap_of(path, tap + path.shift)));
        return power;
    }

private:
    Sample tap_of(const Path& path, int lag) const
    {
        return path.is_as_in_sync ? d_channel.cir[lag - path.shift] : d_verdicts.heard[lag];
    }

    const ChannelState& d_channel;
    const Verdicts& d_verdicts;
    int d_size, d_skirt;
    Samples d_between; // SYNC's response without its lobes
};

// Of the paths that a response up to the lag `end`, and up to this power, leaves out.
double later_energy_ratio(const Rebuilder& rebuilder, const std::vector<Path>& paths, int end,
                          float most_power)
{
    double kept = 0, left_out = 0;
    for (const Path& path : paths) {
        const float power = path.lobe.is_path ? rebuilder.power_of(path) : 0;
        (path.lag() < end && power <= most_power ? kept : left_out) += power;
    }
    return left_out / kept;
}

bool is_as_in_sync(const Verdicts& verdicts, const std::vector<Path>& paths)
{
    const auto count = [](const auto& items, const auto& holds) {
        return std::count_if(items.begin(), items.end(), holds);
    };
    return count(verdicts.lobes, [](const Verdict& each) { return each.lobe.is_path; }) ==
           count(paths, [](const Path& path) {
               return path.lobe.is_path && path.is_as_in_sync && path.shift == 0;
           });
}

// The values from `first` on, with zeros where there are none.
Samples moved(Span<const Sample> values, int first, size_t count)
{
    Samples result(count);
    const int from = std::max(first, 0), to = std::min(int(values.size()), first + int(count));
    if (from < to)
        std::copy(values.begin() + from, values.begin() + to, result.begin() + (from - first));
    return result;
}

} // namespace

Confirmation confirm_paths(Rake& demodulator, const PhyMode& mode, ChannelState channel,
                           const Bits& phr, Span<const Sample> samples, double tap_s,
                           Doubts& doubts)
{
    Confirmation result;
    if (!needs_confirming(mode, channel))
        return result;
    const Payload& payload =
        result.payload.emplace(read_payload(demodulator, mode, channel, phr, samples, false));
    const SentPulses sent = mode.has_payload()
                                ? decoded_pulses(mode, phr, payload.psdu, channel.energy)
                                : sts_pulses(mode, channel, samples);
    if (agrees_with_sync(mode, channel, sent, samples, first_pulses))
        return result;
    Verdicts verdicts = judge(mode, channel, sent, samples);
    if (verdicts.has_stranger && !channel.energy) {
        const double noise_power = noise_margin * median_noise_power(channel.cir);
        if (noise_power > 0 && noise_margin * noise_power < channel.noise_power) {
            channel.noise_power = result.noise_power = noise_power;
            verdicts = judge(mode, channel, sent, samples);
            doubts.sigma_s = std::hypot(doubts.sigma_s, crowded_sigma * mode.pulse_s());
        }
    }
    const std::vector<Path> paths = own_paths(verdicts);
    const FarPaths far = find_far_paths(mode, channel, sent, samples, verdicts);
    verdicts.has_stranger &= !far.explain_strangers;
    const Rebuilder rebuilder(mode, channel, verdicts);
    const auto first = std::find_if(paths.begin(), paths.end(), [&](const Path& path) {
        return path.lobe.is_path && rebuilder.power_of(path) > 0;
    });
    if (first == paths.end())
        return result;
    report(verdicts, doubt_taps(verdicts, first->lag()) * tap_s, mode.pulse_s(), doubts);

    if (far.first_lag < first->lag())
        doubts.warn(
            "a path comes over a preamble symbol before the strongest, too early to be timed",
            (first->lag() - far.first_lag) * tap_s);

    // First-path methods search back from the strongest path, and only so far. Stronger paths that
    // come later than that are left out.
    const int size = int(channel.cir.size());
    const auto weaker = [&](const Path& a, const Path& b) {
        return rebuilder.power_of(a) < rebuilder.power_of(b);
    };
    const auto too_late = std::find_if(first, paths.end(), [&](const Path& path) {
        return path.lag() - first->lag() > searched_lead * size;
    });
    const auto strongest = std::max_element(first, too_late, weaker);
    const bool is_strongest = strongest == std::max_element(first, paths.end(), weaker);
    if (is_strongest && is_as_in_sync(verdicts, paths))
        return result;
    const int offset = strongest->lag() - strongest_path_tap(size);
    result.shift = std::abs(offset) > size / 64 ? offset : 0;
    result.cir = rebuilder.response(paths, result.shift, size, rebuilder.power_of(*strongest));

    const double later =
        later_energy_ratio(rebuilder, paths, result.shift + size, rebuilder.power_of(*strongest));
    doubts.later_energy_ratio = later > least_later_energy_ratio ? later : 0;

    // What has decoded is left as it is. What has not gets the true paths for a second try.
    const int end = payload.fcs_ok ? size : paths.back().lobe.end + paths.back().shift;
    const int count = std::max(size, end - result.shift);
    result.rake_taps = payload.fcs_ok ? moved(channel.cir, result.shift, count)
                                      : rebuilder.response(paths, result.shift, count, INFINITY);
    if (result.shift || count > size)
        result.samples = moved(samples, result.shift, samples.size() + count - size);
    if (!payload.fcs_ok || !result.samples.empty())
        result.payload.reset();
    return result;
}

} // namespace uwb
