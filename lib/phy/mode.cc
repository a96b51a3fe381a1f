#include "phy/mode.h"

#include "phy/require.h"

#include <algorithm>
#include <charconv>
#include <locale>
#include <sstream>

namespace uwb {
namespace {

constexpr double min_chip_rate_hz = 0.1e6;
constexpr double max_frequency_hz = 100e9;
// 491.52 MS/s on a 499.2 MHz channel, the rate of several USRPs, just passes.
constexpr double min_rate_per_bandwidth = 0.984;
constexpr double max_samples_per_chip = 64;

int choose_code(const ModeSettings& settings)
{
    const Channel& channel = channel_row(settings.channel);
    const bool needs_long = settings.prf == 64 || settings.sp != 0 || settings.fast_phr;
    return settings.code.value_or(needs_long ? channel.first_long_code : channel.first_short_code);
}

int choose_prf(const ModeSettings& settings, int code)
{
    const bool is_long = preamble_code(code).size() == 127;
    const int prf = settings.prf.value_or(is_long ? 64 : 16);
    require(prf == 4 || prf == 16 || prf == 64, "PRF ", prf, " does not exist: use 4, 16 or 64");
    require(is_long == (prf == 64), "code ", code, " cannot be used at ", prf,
            " MHz PRF: codes 1 to 8 go with PRF 4 or 16, and codes 9 to 24 with PRF 64");
    return prf;
}

const Rate* find_rate(int prf, const std::string& name)
{
    std::string allowed;
    for (const Rate& rate : rate_rows()) {
        if (rate.prf != prf)
            continue;
        if (name == rate.name)
            return &rate;
        allowed += (allowed.empty() ? "" : ", ") + std::string(rate.name);
    }
    refuse("data rate '", name, "' does not exist at ", prf, " MHz PRF: use ", allowed);
}

const Chips* choose_sfd(const std::string& name, const std::string& data_rate)
{
    std::string length;
    if (name == "ieee" || name == "decawave")
        length = data_rate == "110k"                         ? "64"
                 : name == "decawave" && data_rate == "850k" ? "16"
                                                             : "8";
    const Chips* sfd = find_sfd(name + length);
    require(sfd, "SFD '", name, "' does not exist: use ieee, 4z1, 4z2, 4z3, 4z4 or decawave");
    return sfd;
}

template <typename T>
bool parse(const std::string& word, const std::string& name, T& setting)
{
    if (word.rfind(name + "=", 0) != 0)
        return false;
    std::istringstream stream(word.substr(name.size() + 1));
    stream.imbue(std::locale::classic());
    require(stream >> setting && stream.eof(), "'", word, "' in a mode has no usable value");
    return true;
}

template <typename T>
bool parse(const std::string& word, const std::string& name, std::optional<T>& setting)
{
    T value{};
    const bool named = parse(word, name, value);
    if (named)
        setting = value;
    return named;
}

} // namespace

PhyMode::PhyMode(const ModeSettings& settings)
    : d_settings(settings), d_code(choose_code(settings)),
      d_rate(find_rate(choose_prf(settings, d_code), settings.data_rate)),
      d_phr_rate(is_slow() || settings.fast_phr ? d_rate : find_rate(prf(), "850k")),
      d_sfd(choose_sfd(settings.sfd, settings.data_rate))
{
    const Channel& row = channel_row(channel());
    require(settings.any_code || is_code_assigned(d_code, channel()), "code ", d_code,
            " is not assigned to channel ", channel(), ": use ", row.first_short_code, ", ",
            row.first_short_code + 1, ", 9 to 16 or 21 to 24");
    require(std::count(preamble_lengths.begin(), preamble_lengths.end(), preamble()),
            "a preamble of ", preamble(),
            " symbols does not exist: use 16, 32, 64, 128, 256, 512, 1024, 1536, 2048 or 4096");
    require(prf() != 4 || preamble() < 4096,
            "a preamble of 4096 symbols is not allowed at 4 MHz PRF");
    require(sp() >= 0 && sp() <= 3, "packet configuration SP", sp(), " does not exist: use 0 to 3");
    require(sp() == 0 || prf() == 64, "an STS (SP", sp(),
            ") needs 64 MHz PRF: use a code from 9 to 24");
    require(!settings.fast_phr || (prf() == 64 && settings.data_rate == "6.8M"),
            "the fast PHR needs 64 MHz PRF and the data rate 6.8M");
    require(chip_rate_hz() >= min_chip_rate_hz && chip_rate_hz() <= standard_chip_rate_hz,
            "the chip rate is ", chip_rate_hz(), " Hz: use 0.1e6 to 499.2e6");
    require(frequency_hz() >= chip_rate_hz() && frequency_hz() <= max_frequency_hz,
            "the carrier frequency is ", frequency_hz(), " Hz: use ", chip_rate_hz(), " to ",
            max_frequency_hz);
}

std::string PhyMode::text() const
{
    // A stream would take longer than some stages take for a frame.
    std::string words;
    words.reserve(160);
    const auto add = [&words](const char* name, double value) {
        char digits[32];
        const auto end =
            std::to_chars(digits, std::end(digits), value, std::chars_format::general, 15);
        words.append(name).append(digits, end.ptr);
    };
    const auto add_whole = [&words](const char* name, int value) {
        words.append(name).append(std::to_string(value));
    };
    add_whole("channel=", channel());
    add_whole(" code=", d_code);
    add_whole(" prf=", prf());
    add_whole(" preamble=", preamble());
    words.append(" data_rate=").append(d_settings.data_rate).append(" sfd=").append(d_settings.sfd);
    add_whole(" sp=", sp());
    add_whole(" fast_phr=", d_settings.fast_phr);
    add(" chip_rate_hz=", chip_rate_hz());
    add(" frequency_hz=", frequency_hz());
    return is_code_assigned(d_code, channel()) ? words : words + " any_code=1";
}

PhyMode PhyMode::from_text(const std::string& text)
{
    ModeSettings settings;
    std::istringstream words(text);
    for (std::string word; words >> word;) {
        bool known = false;
        settings.for_each(
            [&](const char* name, auto& setting) { known |= parse(word, name, setting); });
        require(known, "'", word, "' is not a setting of a mode");
    }
    if (settings.frequency_hz == channel_row(settings.channel).centre_hz)
        settings.frequency_hz.reset();
    return PhyMode(settings);
}

double PhyMode::frequency_hz() const
{
    return d_settings.frequency_hz.value_or(channel_row(channel()).centre_hz);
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
