#include "phy/mode_change.h"

namespace uwb {
namespace {

constexpr int usual_hprf_preamble = 64;

const Prf* prf_named(std::optional<int> mhz)
{
    for (const Prf& row : prf_rows())
        if (row.mhz == mhz)
            return &row;
    return nullptr;
}

const ParameterSet& set_named(const std::string& name)
{
    for (const ParameterSet& set : parameter_sets())
        if (set.name == name)
            return set;
    refuse("parameter set '", name, "' does not exist: use bprf_1 to bprf_4, fira_bprf_5, ",
           "fira_bprf_6, or hprf_1 to hprf_31");
}

BitRate usual_rate(std::optional<int> prf)
{
    return prf == 250 ? BitRate::mbps_27 : BitRate::mbps_6_8;
}

} // namespace

ModeSettings with_sp(ModeSettings settings, int sp)
{
    settings.sp = sp;
    if (sp != 2)
        settings.gap_index = settings.extra_gap = 0;
    return settings;
}

bool means_hprf(const ModeSettings& settings)
{
    constexpr ModeSettings usual;
    if (settings.code)
        return code_family(*settings.code).is_hprf;
    if (const Prf* prf = prf_named(settings.prf))
        return prf->codes->is_hprf;
    return settings.data_rate == BitRate::mbps_7_8 || settings.data_rate == BitRate::mbps_31 ||
           settings.sts_segments != usual.sts_segments || settings.sts_length != usual.sts_length ||
           settings.gap_index || settings.extra_gap || settings.fcs_octets != usual.fcs_octets;
}

ModeChange::ModeChange(const ModeSettings& before, const std::optional<std::string>& phy_set)
    : d_settings(before), d_set(phy_set ? &set_named(*phy_set) : nullptr)
{
    if (d_set) {
        const CodeFamily* codes = prf_named(d_set->prf)->codes;
        if (!before.code || &code_family(*before.code) != codes)
            d_settings.code = codes->first_code;
        d_settings = with_sp(d_settings, d_set->sp);
        d_settings.prf = d_set->prf;
        d_settings.preamble = d_set->preamble;
        d_settings.data_rate = usual_rate(d_set->prf);
        d_settings.sfd = d_set->sfd;
        d_settings.fast_phr = false;
        d_settings.sts_segments = d_set->sts_segments;
        d_settings.sts_length = d_set->sts_length;
    }
    d_was_hprf = means_hprf(d_settings);
}

ModeSettings ModeChange::completed() const
{
    ModeSettings settings = d_settings;
    if (d_set) {
        const CodeFamily& codes = *prf_named(d_set->prf)->codes;
        const int code = *(settings.code = settings.code.value_or(codes.first_code));
        require(&code_family(code) == &codes, "code ", code, " cannot be used in ", d_set->name,
                ", which takes the codes ", codes.first_code, " to ", codes.last_code);
    }
    if (const Prf* prf = prf_named(settings.prf);
        is_given("code") && !is_given("prf") && settings.code &&
        !(prf && prf->codes == &code_family(*settings.code)))
        settings.prf.reset();
    if (is_given("sp") && !is_given("gap_index") && !is_given("extra_gap"))
        settings = with_sp(settings, settings.sp);
    if (means_hprf(settings))
        follow_into_hprf(settings);
    return settings;
}

void ModeChange::follow_into_hprf(ModeSettings& settings) const
{
    settings.code = settings.code.value_or(code_family(last_code).first_code);
    const auto has_rate = [&](const Rate& rate) {
        return rate.id == settings.data_rate && rate.format->has_two_bursts &&
               rate.prf == settings.prf.value_or(rate.prf);
    };
    if (!is_given("data_rate") && std::none_of(rate_rows().begin(), rate_rows().end(), has_rate))
        settings.data_rate = usual_rate(settings.prf);
    if (!is_given("prf"))
        settings.prf.reset();
    if (d_was_hprf)
        return;
    const std::vector<int>& lengths = prf_rows().back().preamble_lengths;
    if (!is_given("preamble") && !std::count(lengths.begin(), lengths.end(), settings.preamble))
        settings.preamble = usual_hprf_preamble;
    // No parameter set of HPRF has any other than these four.
    if (!is_given("sfd") && (settings.sfd < SfdType::ieee_4z1 || settings.sfd > SfdType::ieee_4z4))
        settings.sfd = SfdType::ieee_4z2;
}

} // namespace uwb
