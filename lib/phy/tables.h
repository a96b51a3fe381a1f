// The tables of the IEEE 802.15.4 HRP UWB PHY. Each exists here and nowhere else.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace uwb {

using Chips = std::vector<int8_t>; // -1, 0 or +1
using Bits = std::vector<uint8_t>; // 0 or 1

constexpr double standard_chip_rate_hz = 499.2e6;
constexpr int last_channel = 15;
constexpr int last_code = 24;
constexpr int max_psdu_octets = 127;
constexpr std::array<int, 8> dps_codes = {13, 14, 15, 16, 21, 22, 23, 24};
// The four that a PHR can name, and all that chips in the field send.
constexpr std::array<int, 4> phr_preamble_lengths = {16, 64, 1024, 4096};
constexpr std::array<int, 10> preamble_lengths = {16,  32,   64,   128,  256,
                                                  512, 1024, 1536, 2048, 4096};

// The scrambled timestamp sequence of 802.15.4z BPRF: a gap, the pulses, and another gap.
constexpr int sts_pulses = 4096;
constexpr int sts_pulse_spacing_chips = 8;
constexpr int sts_gap_chips = 512;
constexpr int sts_field_chips = sts_pulses * sts_pulse_spacing_chips + 2 * sts_gap_chips;

struct Channel {
    double centre_hz;
    double bandwidth_hz;
    double pulse_s;
    int first_short_code; // of two
    int first_long_code;  // of four

    bool is_wide() const { return bandwidth_hz > standard_chip_rate_hz; }
};

struct Rate {
    int prf; // nominal, in MHz
    const char* name;
    int phr_field;
    int bursts_per_symbol;
    int chips_per_burst;
    bool convolutional; // else each symbol carries two uncoded bits

    int symbol_chips() const { return bursts_per_symbol * chips_per_burst; }
};

const Chips& preamble_code(int code);
const Channel& channel_row(int channel);
bool is_code_assigned(int code, int channel);
const std::vector<Rate>& rate_rows();
// By its name with the length spelled out, such as "ieee8"; null if there is none.
const Chips* find_sfd(const std::string& name);

} // namespace uwb
