#pragma once

#include "phy/mode_fields.h"

#include <string>

namespace uwb {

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
    // With every default filled in.
    const ModeSettings& resolved() const { return d_resolved; }

    int channel() const { return d_resolved.channel; }
    int code() const { return *d_resolved.code; }
    int prf() const { return d_prf->mhz; }
    int preamble() const { return d_resolved.preamble; }
    int sp() const { return d_resolved.sp; }
    double chip_rate_hz() const { return d_resolved.chip_rate_hz; }
    double frequency_hz() const { return *d_resolved.frequency_hz; }
    bool is_scaled() const { return chip_rate_hz() != standard_chip_rate_hz; }

    const Chips& code_sequence() const { return preamble_code(code()); }
    const Sfd& sfd() const { return *d_sfd; }
    const Chips& sfd_sequence() const { return d_sfd->symbols; }
    const Rate& data_rate() const { return *d_rate; }
    const Rate& phr_rate() const { return *d_phr_rate; }
    const PayloadFormat& payload() const { return *d_rate->format; }
    const PacketConfig& packet() const { return *d_packet; }
    const StsLayout& sts() const { return d_sts; }
    int sts_spacing_chips() const { return d_prf->sts_spacing_chips; }
    bool can_have_sts() const { return sts_spacing_chips() > 0; }
    bool is_hprf() const { return d_prf->codes->is_hprf; }
    const std::vector<int>& preamble_lengths() const { return d_prf->preamble_lengths; }
    // Then the gap's index takes the place of the two highest bits of the PHR's length.
    bool names_gap() const { return d_resolved.gap_index || d_resolved.extra_gap; }
    int max_psdu_octets() const { return payload().max_psdu_octets >> (names_gap() ? 2 : 0); }
    int fcs_octets() const { return d_resolved.fcs_octets; }
    bool is_slow() const { return d_rate->id == BitRate::kbps_110; } // in the PHR too
    bool has_payload() const { return d_packet->has_payload; }

    int code_spacing_chips() const { return d_prf->code_spacing_chips; }
    int symbol_chips() const { return int(code_sequence().size()) * code_spacing_chips(); }
    int pulses_per_symbol() const { return d_prf->codes->pulses; }
    int shr_chips() const { return (preamble() + int(sfd_sequence().size())) * symbol_chips(); }
    double symbol_s() const { return symbol_chips() / chip_rate_hz(); }
    double shr_s() const { return shr_chips() / chip_rate_hz(); }

    double pulse_s() const;
    double bandwidth_hz() const;
    // The receiver's working rate: it leaves a quarter of the band free for interpolation.
    int samples_per_chip() const { return channel_row(channel()).is_wide() ? 6 : 2; }
    double default_sample_rate_hz() const { return samples_per_chip() * chip_rate_hz(); }
    void check_sample_rate(double sample_rate_hz) const;

private:
    void check_hprf_settings() const;

    ModeSettings d_settings;
    ModeSettings d_resolved;
    const Prf* d_prf;
    const Rate* d_rate;
    const Rate* d_phr_rate;
    const Sfd* d_sfd;
    const PacketConfig* d_packet;
    StsLayout d_sts = no_sts;
};

} // namespace uwb
