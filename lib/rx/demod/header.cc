#include "rx/demod/header.h"

#include "phy/phr.h"

namespace uwb {
namespace {

// SECDED passes a third of all words, and only one in 64 without a correction.
constexpr double least_significance = 22, for_a_correction = 6;
// Nothing but a PHR fits this well, so it counts even if the gain has stepped.
constexpr double beyond_doubt = 100;
// An STS has a pulse on at most every second chip of a burst, and its signs are not the burst's.
constexpr double least_gain = 0.55, most_gain = 2;

const Rate* rate_named_by(const Phr& phr, const PhyMode& mode)
{
    // The PHR's own rate, which the SFD gave, rules out some data rates.
    if (mode.is_slow() || mode.settings().fast_phr || mode.is_hprf())
        return phr.rate_field == mode.data_rate().phr_field ? &mode.data_rate() : nullptr;
    for (const Rate& rate : rate_rows())
        if (rate.prf == mode.prf() && rate.phr_field == phr.rate_field && phr.rate_field != 0)
            return &rate;
    return nullptr;
}

// The mode's own format comes first.
std::vector<PhyMode> formats_of(const PhyMode& mode, bool any_phr_rate)
{
    std::vector<PhyMode> formats{mode};
    ModeSettings settings = mode.settings();
    for (const Rate& rate : rate_rows()) {
        const bool is_other_hprf =
            mode.is_hprf() && rate.format->has_two_bursts && &rate != &mode.data_rate();
        const bool is_other_phr_rate =
            any_phr_rate && rate.allows_fast_phr && rate.prf == mode.prf() && !mode.is_slow();
        if (!is_other_hprf && !is_other_phr_rate)
            continue;
        settings.prf = rate.prf;
        settings.data_rate = rate.id;
        settings.fast_phr = is_other_phr_rate && !mode.settings().fast_phr;
        formats.emplace_back(settings);
    }
    return formats;
}

} // namespace

std::optional<Header> checked_header(const PhyMode& mode, const Bits& heard)
{
    const auto bits = secded_decode(heard);
    if (!bits)
        return std::nullopt;
    const Phr phr = Phr::from_bits(mode, *bits);
    const Rate* rate = rate_named_by(phr, mode);
    // The second catches a reserved bit that is set.
    if (!rate || phr.bits(mode) != *bits ||
        phr_preamble_lengths[phr.preamble_field] > mode.preamble_lengths().back())
        return std::nullopt;
    ModeSettings settings = mode.settings();
    settings.data_rate = rate->id;
    return Header{PhyMode(settings), *bits};
}

int header_end_chip(const PhyMode& mode)
{
    int chips = 0;
    for (const PhyMode& format : formats_of(mode, true))
        chips = std::max(chips, payload_chips(format, format.payload().phr_symbols));
    return phr_start_chip(mode) + chips;
}

std::optional<Header> find_header(Rake& rake, const PhyMode& mode, Span<const Sample> samples,
                                  bool any_phr_rate)
{
    std::optional<Header> best;
    double most_significance = -1;
    for (const PhyMode& format : formats_of(mode, any_phr_rate)) {
        rake.forget_bursts();
        rake.expect(format, format.payload().phr_symbols);
        rake.despread(samples);
        Agreement fit{};
        const Bits bits = rake.header(format, &fit);
        if (!(fit.significance > most_significance))
            continue;
        std::optional<Header> header = checked_header(format, bits);
        const bool is_clear =
            header &&
            fit.significance > least_significance + (header->bits == bits ? 0 : for_a_correction);
        if (is_clear)
            header->is_convincing =
                (fit.gain > least_gain && fit.gain < most_gain) || fit.significance > beyond_doubt;
        // BPRF's PHR has fields that noise seldom gets right, so its own format needs no more.
        const bool is_own = most_significance < 0 && !mode.is_hprf();
        if (is_clear || is_own || mode.is_hprf()) {
            best = is_clear || is_own ? std::move(header) : std::nullopt;
            most_significance = fit.significance;
        }
    }
    return best;
}

} // namespace uwb
