#pragma once

#include "phy/tables.h"

#include <optional>
#include <string>

namespace uwb {

struct ModeSettings {
    int channel = 5;
    std::optional<int> code; // the channel's first
    std::optional<int> prf;  // follows the code
    int preamble = 1024;
    std::string data_rate = "850k";
    std::string sfd = "ieee";
    int sp = 0;
    bool fast_phr = false;
    double chip_rate_hz = standard_chip_rate_hz;
    std::optional<double> frequency_hz; // the channel's
    bool any_code = false;              // allow a code that is not assigned to the channel

    template <typename Visit>
    void for_each(const Visit& visit)
    {
        visit("channel", channel);
        visit("code", code);
        visit("prf", prf);
        visit("preamble", preamble);
        visit("data_rate", data_rate);
        visit("sfd", sfd);
        visit("sp", sp);
        visit("fast_phr", fast_phr);
        visit("chip_rate_hz", chip_rate_hz);
        visit("frequency_hz", frequency_hz);
        visit("any_code", any_code);
    }
};

// A validated set of PHY settings, and every length that follows from them.
class PhyMode {
public:
    // Throws std::invalid_argument, naming the setting and what is allowed.
    explicit PhyMode(const ModeSettings& settings = {});
    // Settings as words, such as "code=9 preamble=64". Those left out take their defaults.
    static PhyMode from_text(const std::string& text);
    std::string text() const;

    // As they were given, so that a changed copy gets fresh defaults.
    const ModeSettings& settings() const { return d_settings; }

    int channel() const { return d_settings.channel; }
    int code() const { return d_code; }
    int prf() const { return d_rate->prf; }
    int preamble() const { return d_settings.preamble; }
    int sp() const { return d_settings.sp; }
    double chip_rate_hz() const { return d_settings.chip_rate_hz; }
    double frequency_hz() const;
    bool is_scaled() const { return chip_rate_hz() != standard_chip_rate_hz; }

    const Chips& code_sequence() const { return preamble_code(d_code); }
    const Chips& sfd_sequence() const { return *d_sfd; }
    const Rate& data_rate() const { return *d_rate; }
    const Rate& phr_rate() const { return *d_phr_rate; }
    bool is_slow() const { return d_rate->phr_field == 0; } // 110 kb/s, in the PHR too
    bool has_payload() const { return sp() != 3; }

    int code_spacing_chips() const { return prf() == 4 ? 64 : prf() == 16 ? 16 : 4; }
    int symbol_chips() const { return int(code_sequence().size()) * code_spacing_chips(); }
    int pulses_per_symbol() const { return int(code_sequence().size() + 1) / 2; }
    int shr_chips() const { return (preamble() + int(d_sfd->size())) * symbol_chips(); }
    double symbol_s() const { return symbol_chips() / chip_rate_hz(); }

    double pulse_s() const;
    double bandwidth_hz() const;
    // The receiver's working rate: it leaves a quarter of the band free for interpolation.
    int samples_per_chip() const { return channel_row(channel()).is_wide() ? 6 : 2; }
    double default_sample_rate_hz() const { return samples_per_chip() * chip_rate_hz(); }
    void check_sample_rate(double sample_rate_hz) const;

private:
    ModeSettings d_settings;
    int d_code;
    const Rate* d_rate;
    const Rate* d_phr_rate;
    const Chips* d_sfd;
};

} // namespace uwb
