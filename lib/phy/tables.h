// The tables of the IEEE 802.15.4 HRP UWB PHY. Each exists here and nowhere else.
#pragma once

#include <gnuradio/uwb_ranging/phy_mode.h>

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace uwb {

using Chips = std::vector<int8_t>; // -1, 0 or +1
using Bits = std::vector<uint8_t>; // 0 or 1
using BitRate = gr::uwb_ranging::bit_rate;
using SfdType = gr::uwb_ranging::sfd_type;

constexpr double standard_chip_rate_hz = 499.2e6;
constexpr int last_channel = 15;
constexpr int last_code = 32;
constexpr std::array<int, 8> dps_codes = {13, 14, 15, 16, 21, 22, 23, 24};
// The four that a PHR can name, and all that chips in the field send.
constexpr std::array<int, 4> phr_preamble_lengths = {16, 64, 1024, 4096};
constexpr std::array<int, 10> preamble_lengths = {16,  32,   64,   128,  256,
                                                  512, 1024, 1536, 2048, 4096};
// An STS's segments and gaps are whole units.
constexpr int sts_unit_chips = 512;
constexpr int most_sts_segments = 4;
constexpr std::array<int, 5> sts_lengths = {16, 32, 64, 128, 256};
constexpr int extra_gap_unit_chips = 4, longest_extra_gap = 127, last_gap_index = 3;

struct Channel {
    double centre_hz;
    double bandwidth_hz;
    double pulse_s;
    int code_group; // the channels of a group have the same preamble codes

    bool is_wide() const { return bandwidth_hz > standard_chip_rate_hz; }
};

// The preamble codes of one length.
struct CodeFamily {
    int first_code;
    int last_code;
    int pulses; // in one code
    int default_prf;
    std::array<int, 4> first_code_of_group;
    int codes_per_group;
    bool is_hprf = false;
};

// The scrambled timestamp sequence: segments of pulses, with a gap before, between and after them.
struct StsLayout {
    int segments;
    int segment_pulses;
    int pulse_spacing_chips;
    int gap_chips;

    constexpr int pulses() const { return segments * segment_pulses; }
    constexpr int segment_chips() const { return segment_pulses * pulse_spacing_chips; }
    constexpr int field_chips() const
    {
        return pulses() * pulse_spacing_chips + (segments + 1) * gap_chips;
    }
};
inline constexpr StsLayout no_sts = {0, 0, 0, 0};

struct Prf {
    int mhz; // nominal
    const CodeFamily* codes;
    int code_spacing_chips;
    std::vector<int> preamble_lengths;
    int sts_spacing_chips; // 0 if it has no STS
};

// What follows the SFD, indexed by the number of the STS packet configuration.
struct PacketConfig {
    bool sts_first;
    bool has_payload;
    bool sts_last;
};

// How the PHR and the data are coded.
struct PayloadFormat {
    int phr_symbols; // with the encoder's tail
    int max_psdu_octets;
    bool convolutional; // else each symbol of data carries two uncoded bits
    // HPRF fills both places of a symbol, each with a polarity of its own.
    bool has_two_bursts = false;
    int constraint_length = 3; // 3 has Reed-Solomon outside it, and 7 a tail after the PHR too
    int phr_repeats = 1;       // how often each symbol of the PHR is sent; `phr_symbols` counts all

    bool has_reed_solomon() const { return constraint_length == 3; }
    int tail_bits() const { return constraint_length - 1; }
};

struct Rate {
    int prf;
    BitRate id;
    int phr_field;
    int bursts_per_symbol;
    int chips_per_burst; // that hold a pulse
    const PayloadFormat* format;
    BitRate phr_rate;
    bool allows_fast_phr = false; // the PHR at this rate
    int pulse_spacing_chips = 1;

    int symbol_chips() const { return bursts_per_symbol * chips_per_burst * pulse_spacing_chips; }
    int symbol_pulses() const { return (format->has_two_bursts ? 2 : 1) * chips_per_burst; }
};

struct Sfd {
    SfdType id;
    SfdType family; // the name that leaves the length to the data rate, if there is one
    Chips symbols;
    std::optional<BitRate> chosen_at; // none: at the rates that choose no other of its family
    bool suits_hprf = false;
};

// One of 802.15.4z's numbered combinations of settings. It leaves the code open.
struct ParameterSet {
    const char* name;
    int prf;
    int preamble;
    SfdType sfd;
    int sp;
    int sts_segments = 1;
    int sts_length = 64;
};

const Chips& preamble_code(int code);
const CodeFamily& code_family(int code);
const Channel& channel_row(int channel);
bool is_code_assigned(int code, int channel);
const PacketConfig& packet_config(int sp);
const std::vector<Prf>& prf_rows();
const std::vector<Rate>& rate_rows();
const std::vector<Sfd>& sfd_rows();
const std::vector<ParameterSet>& parameter_sets();

// The words for an enum's values, in their order, and for the enum itself.
const std::vector<std::string>& names_of(BitRate);
const std::vector<std::string>& names_of(SfdType);
inline const char* noun_of(BitRate) { return "data rate"; }
inline const char* noun_of(SfdType) { return "SFD"; }

template <typename Enum>
const std::string& name_of(Enum value)
{
    return names_of(value).at(size_t(value));
}

} // namespace uwb
