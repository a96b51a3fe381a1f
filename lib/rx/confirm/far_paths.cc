#include "rx/confirm/far_paths.h"

namespace uwb {
namespace {

constexpr int farthest_symbols = 4;
constexpr int least_pulses = 512, most_pulses = 3072;
constexpr size_t most_lobes = 4;
// A lobe must stand this far over the noise of the later pulses, and over their own sidelobes.
constexpr double least_snr = 60;

} // namespace

FarPaths find_far_paths(const PhyMode& mode, const ChannelState& channel, const SentPulses& sent,
                        Span<const Sample> samples, const Verdicts& verdicts)
{
    if (!verdicts.has_stranger || channel.energy)
        return {};
    const int size = int(channel.cir.size());
    const Run reach = {-farthest_symbols * size, (farthest_symbols + 1) * size};
    // Another frame may well have the same PHR, so the data are better if there are enough.
    std::optional<LateResponse> response;
    for (const int first_chip : {sent.data_chip, 0})
        if (!response || response->pulses() < least_pulses)
            response.emplace(mode, channel, sent, samples, reach, first_chip, most_pulses);
    const Verdict& anchor = verdicts.lobes.back();
    if (response->pulses() < least_pulses || anchor.shift[Verdict::late] != 0)
        return {};
    response->follow_carrier({&anchor.lobe, 1});

    // Pulses fill an eighth of the chips at most.
    const double sync_pulses = double(channel.sync_symbols) * mode.pulses_per_symbol();
    const double floor =
        (channel.noise_power * sync_pulses + anchor.lobe.power / 8) / response->pulses();
    std::vector<const Verdict*> missing;
    for (const Verdict& verdict : verdicts.lobes)
        if (verdict.kind >= Verdict::foreign && !verdict.is_sidelobe &&
            verdict.lobe.power > least_snr * floor)
            missing.push_back(&verdict);
    std::sort(missing.begin(), missing.end(),
              [](const Verdict* a, const Verdict* b) { return a->lobe.power > b->lobe.power; });
    missing.resize(std::min(missing.size(), most_lobes));

    FarPaths far;
    far.explain_strangers = !missing.empty();
    for (const Verdict* verdict : missing) {
        bool is_found = false;
        for (int shift = reach.first; !is_found && shift < reach.end; shift += size) {
            is_found = shift != verdict->shift[Verdict::early] &&
                       shift != verdict->shift[Verdict::late] &&
                       std::abs(response->share_of(verdict->lobe, shift) - 1) < 0.4;
            if (is_found)
                far.first_lag = std::min(far.first_lag, verdict->lobe.peak + shift);
        }
        far.explain_strangers &= is_found;
    }
    return far;
}

} // namespace uwb
