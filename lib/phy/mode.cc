#include "phy/mode.h"

#include "phy/mode_change.h"

#include <algorithm>
#include <charconv>
#include <locale>
#include <numeric>
#include <sstream>

namespace uwb {
namespace {

constexpr double min_chip_rate_hz = 0.1e6;
constexpr double max_frequency_hz = 100e9;
// 491.52 MS/s on a 499.2 MHz channel, the rate of several USRPs, just passes.
constexpr double min_rate_per_bandwidth = 0.984;
constexpr double max_samples_per_chip = 64;

// "4, 16 or 64", of the rows for which `word` is not empty.
template <typename Rows, typename Word>
std::string alternatives(const Rows& rows, const Word& word)
{
    std::string text;
    for (const auto& row : rows)
        if (const std::string next = word(row); !next.empty())
            text += (text.empty() ? "" : ", ") + next;
    const size_t last = text.rfind(", ");
    return last == std::string::npos ? text : text.replace(last, 2, " or ");
}

template <typename Values>
std::string numbers(const Values& values)
{
    return alternatives(values, [](int value) { return std::to_string(value); });
}

template <typename Values>
bool holds(const Values& values, int value)
{
    return std::count(values.begin(), values.end(), value);
}

const Prf& prf_row(int mhz)
{
    for (const Prf& row : prf_rows())
        if (row.mhz == mhz)
            return row;
    refuse("PRF ", mhz, " does not exist: use ",
           alternatives(prf_rows(), [](const Prf& row) { return std::to_string(row.mhz); }));
}

ModeSettings with_defaults(ModeSettings settings)
{
    const Channel& channel = channel_row(settings.channel);
    if (!settings.code) {
        const bool is_bprf = settings.sp != 0 || settings.fast_phr;
        const int prf = settings.prf.value_or(means_hprf(settings) ? 125 : is_bprf ? 64 : 16);
        settings.code = prf_row(prf).codes->first_code_of_group[channel.code_group];
    }
    // Each of HPRF's rates belongs to one PRF.
    for (const Rate& rate : rate_rows())
        if (!settings.prf && rate.format->has_two_bursts && rate.id == settings.data_rate &&
            means_hprf(settings))
            settings.prf = rate.prf;
    settings.prf = settings.prf.value_or(code_family(*settings.code).default_prf);
    settings.frequency_hz = settings.frequency_hz.value_or(channel.centre_hz);
    settings.any_code = !is_code_assigned(*settings.code, settings.channel);
    return settings;
}

const Prf* choose_prf(int mhz, int code)
{
    const Prf& prf = prf_row(mhz);
    require(prf.codes == &code_family(code), "code ", code, " cannot be used at ", mhz,
            " MHz PRF, which takes the codes ", prf.codes->first_code, " to ",
            prf.codes->last_code);
    return &prf;
}

const Rate* choose_rate(int prf, BitRate id)
{
    for (const Rate& rate : rate_rows())
        if (rate.prf == prf && rate.id == id)
            return &rate;
    refuse("data rate '", name_of(id), "' does not exist at ", prf, " MHz PRF: use ",
           alternatives(rate_rows(), [prf](const Rate& rate) {
               return rate.prf == prf ? name_of(rate.id) : "";
           }));
}

const Sfd* choose_sfd(SfdType id, BitRate rate)
{
    const Sfd* usual = nullptr;
    for (const Sfd& sfd : sfd_rows()) {
        if (sfd.id == id || (sfd.family == id && sfd.chosen_at == rate))
            return &sfd;
        if (sfd.family == id && !sfd.chosen_at)
            usual = &sfd;
    }
    require(usual, "SFD ", int(id), " does not exist");
    return usual;
}

template <typename T>
void parse(const ModeField& field, const std::string& text, T& setting)
{
    if constexpr (std::is_enum_v<T>) {
        setting = enum_named<T>(field, text);
    } else {
        std::istringstream stream(text);
        stream.imbue(std::locale::classic());
        require(stream >> setting && stream.eof(), "'", field.name, "=", text,
                "' in a mode has no usable value");
    }
}

template <typename T>
void parse(const ModeField& field, const std::string& text, std::optional<T>& setting)
{
    parse(field, text, setting.emplace());
}

// A stream would take longer than some stages take for a frame.
template <typename T>
std::string format(const T& setting)
{
    if constexpr (std::is_enum_v<T>) {
        return name_of(setting);
    } else if constexpr (std::is_integral_v<T>) {
        return std::to_string(setting);
    } else if constexpr (std::is_floating_point_v<T>) {
        char digits[32];
        return {
            digits,
            std::to_chars(digits, std::end(digits), setting, std::chars_format::general, 15).ptr};
    } else {
        return format(*setting);
    }
}

} // namespace

PhyMode::PhyMode(const ModeSettings& settings)
    : d_settings(settings), d_resolved(with_defaults(settings)),
      d_prf(choose_prf(*d_resolved.prf, code())), d_rate(choose_rate(prf(), settings.data_rate)),
      d_phr_rate(settings.fast_phr ? d_rate : choose_rate(prf(), d_rate->phr_rate)),
      d_sfd(choose_sfd(settings.sfd, settings.data_rate)), d_packet(&packet_config(sp()))
{
    if (d_resolved.any_code && !settings.any_code) {
        std::array<int, last_code> codes;
        std::iota(codes.begin(), codes.end(), 1);
        refuse("code ", code(), " is not assigned to channel ", channel(), ": use ",
               alternatives(codes, [this](int code) {
                   return is_code_assigned(code, channel()) ? std::to_string(code) : "";
               }));
    }
    if (!holds(preamble_lengths(), preamble()))
        refuse("a preamble of ", preamble(), " symbols ",
               holds(uwb::preamble_lengths, preamble()) ? "is not allowed" : "does not exist",
               " at ", prf(), " MHz PRF: use ", numbers(preamble_lengths()));
    require(sp() == 0 || can_have_sts(), "an STS (SP", sp(),
            ") needs 64 MHz PRF or more: use a code from 9 to 32");
    check_hprf_settings();
    if (const int spacing = sts_spacing_chips(); sp())
        d_sts = {settings.sts_segments, settings.sts_length * sts_unit_chips / spacing, spacing,
                 sts_unit_chips};
    require(!settings.fast_phr || d_rate->allows_fast_phr,
            "the fast PHR needs 64 MHz PRF and the data rate 6.8M");
    require(chip_rate_hz() >= min_chip_rate_hz && chip_rate_hz() <= standard_chip_rate_hz,
            "the chip rate is ", chip_rate_hz(), " Hz: use 0.1e6 to 499.2e6");
    require(frequency_hz() >= chip_rate_hz() && frequency_hz() <= max_frequency_hz,
            "the carrier frequency is ", frequency_hz(), " Hz: use ", chip_rate_hz(), " to ",
            max_frequency_hz);
}

void PhyMode::check_hprf_settings() const
{
    constexpr ModeSettings usual;
    const ModeSettings& given = d_resolved;
    require(given.sts_segments >= 1 && given.sts_segments <= most_sts_segments, "an STS has 1 to ",
            most_sts_segments, " segments, not ", given.sts_segments);
    if (!holds(sts_lengths, given.sts_length))
        refuse("an STS length of ", given.sts_length, " does not exist: use ",
               numbers(sts_lengths));
    require(given.gap_index >= 0 && given.gap_index <= last_gap_index, "the gap index is 0 to ",
            last_gap_index, ", not ", given.gap_index);
    require(given.extra_gap >= 0 && given.extra_gap <= longest_extra_gap, "the extra gap is 0 to ",
            longest_extra_gap, " units of 4 chips, not ", given.extra_gap);
    require(fcs_octets() == 2 || fcs_octets() == 4, "an FCS has 2 or 4 octets, not ", fcs_octets());
    if (is_hprf()) {
        require(sfd().suits_hprf, "SFD '", name_of(given.sfd),
                "' does not exist in HPRF: use 4z1, 4z2, 4z3, 4z4 or ieee");
        require(!names_gap() || sp() == 2, "only SP2 has an extra gap, not SP", sp());
        return;
    }
    const char* const advice = " needs HPRF: use a code from 25 to 32";
    require(given.sts_segments == usual.sts_segments && given.sts_length == usual.sts_length,
            "any other STS than one segment of 64", advice);
    require(!names_gap(), "an extra gap", advice);
    require(fcs_octets() == usual.fcs_octets, "an FCS of 4 octets", advice);
}

std::string PhyMode::text() const
{
    static constexpr ModeSettings defaults;
    std::string words;
    words.reserve(160);
    for_each_mode_field([&](const ModeField& field, auto member) {
        if (field.is_always_written || d_resolved.*member != defaults.*member)
            words.append(field.name).append("=").append(format(d_resolved.*member)).append(" ");
    });
    words.pop_back();
    return words;
}

PhyMode PhyMode::from_text(const std::string& text)
{
    static const std::string set_key = "phy_set=";
    std::vector<std::string> words;
    std::optional<std::string> phy_set;
    std::istringstream stream(text);
    for (std::string word; stream >> word;) {
        if (word.compare(0, set_key.size(), set_key) == 0)
            phy_set = word.substr(set_key.size());
        else
            words.push_back(std::move(word));
    }
    ModeChange change({}, phy_set);
    for (const std::string& word : words) {
        const size_t equals = word.find('=');
        bool known = false;
        for_each_mode_field([&](const ModeField& field, auto member) {
            if (equals != std::string::npos && word.compare(0, equals, field.name) == 0) {
                parse(field, word.substr(equals + 1), change.give(field, member));
                known = true;
            }
        });
        require(known, "'", word, "' is not a setting of a mode");
    }
    ModeSettings settings = change.completed();
    if (settings.frequency_hz == channel_row(settings.channel).centre_hz)
        settings.frequency_hz.reset();
    return PhyMode(settings);
}

double PhyMode::pulse_s() const
{
    return channel_row(channel()).pulse_s * (standard_chip_rate_hz / chip_rate_hz());
}

double PhyMode::bandwidth_hz() const
{
    return channel_row(channel()).bandwidth_hz * (chip_rate_hz() / standard_chip_rate_hz);
}

void PhyMode::check_sample_rate(double sample_rate_hz) const
{
    const double least_hz = min_rate_per_bandwidth * bandwidth_hz();
    const double most_hz = max_samples_per_chip * chip_rate_hz();
    require(sample_rate_hz >= least_hz && sample_rate_hz <= most_hz, "a sample rate of ",
            sample_rate_hz / 1e6, " MS/s does not suit a signal ", bandwidth_hz() / 1e6,
            " MHz wide: use ", least_hz / 1e6, " to ", most_hz / 1e6,
            " MS/s, or another chip rate");
}

} // namespace uwb
