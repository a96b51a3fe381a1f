#include "phy/tables.h"

#include "phy/require.h"

#include <algorithm>

namespace uwb {
namespace {

const char* const code_texts[last_code] = {
    "-0000+0-0+++0+-000+-+++00-+0-00", // 1
    "0+0+-0+0+000-++0-+---00+00++000", // 2
    "-+0++000-+-++00++0+00-0000-0+0-", // 3
    "0000+-00-00-++++0+-+000+0-0++0-", // 4
    "-0+-00+++-+000-+0+++0-0+0000-00", // 5
    "++00+00---+-0++-000+0+0-+0+0000", // 6
    "+0000+-0+0+00+000+0++---0-+00-+", // 7
    "0+00-0-0++0000--+00-+0++-++0+00", // 8
    // 9
    "+00+000-0--00--+0+0+00-+-++0+0000++-000+00-00--0-+0+0--0-+++0++0"
    "00+-0+00-0++-0+++00-+00+0+0-0++-+--+000000+00000-+0000-0-000--+",
    // 10
    "++00+0-+00+00+000000-000-00--000-0+-+0-0+-0-+00000+-00++0-0+00--"
    "+00++-+0+-0+0000-0-0-0-++-+0+00+0+000-+0+++000----+++0000+++0--",
    // 11
    "-+-0000+00--00000-0+0+0+-0+00+00+0-00-+++00+000-+0+0-0000+++++-+"
    "0+--0+-0++--0-000+0-+00+0+----000-000000-+00+-0++000++-00++-0-0",
    // 12
    "-+0++000000-0+0-+0---+-++00-+0++0+0+0+000-00-00-+00+-++000-+-0-+"
    "+0-0++++0-00-0++00+0+00++-00+000+-000-0--+0000-0000--0+00000+--",
    // 13
    "+000--0000--++0-++++0-0++0+0-00-+0++00++-0++0+-+0-00+00-0--000-+"
    "-00+0000-0++-00000+-0-000000-00-+-++-+000-0+0+0+++-00--00+0+000",
    // 14
    "+000++0-0+0-00+-0-+0-00+0+0000+0+-0000++00+0+++++-+0-0+-0--+0++-"
    "-000---0+000+0+0-+-000000+-+-0--00++000-00+00++-00--++-00-00000",
    // 15
    "0+-00+0-000-++0000---++000+0+-0-+00-+000--0-00--0--+++-+0-++00+-"
    "++0+00000+0-0+++-00+00+000-0000+00--+0++0+0+0-00-0-+-0+0++00000",
    // 16
    "++0000+000+00+--0+-++0-000--00+-0+00++000+++00+0+0-0-+-0-0+00+00"
    "+0++----+00++--+0+-0--+000000-0-0000-+0--00+00000+-++000-0-+0+0",
    // 17
    "+--000-0-0000+-00000+000000+--+-++0-0+0+00+-00+++0-++0-00+0-+000"
    "++0+++-0--0+0+-0--00-00+000-++0000+0++-+-00+0+0+--00--0-000+00+",
    // 18
    "--0+++0000+++----000+++0+-000+0+00+0+-++-0-0-0-0000+0-+0+-++00+-"
    "-00+0-0++00-+00000+-0-+0-0+-+0-000--00-000-000000+00+00+-0+00++",
    // 19
    "-0-++00-++000++0-+00+-000000-000----+0+00+-0+000-0--++0-+0--+0+-"
    "+++++0000-0+0+-000+00+++-00-0+00+00+0-+0+0+0-00000--00+0000-+-0",
    // 20
    "--+00000+0--0000-0000+--0-000-+000+00-++00+0+00++0-00-0++++0-0++"
    "-0-+-000++-+00+-00-00-000+0+0+0++0+-00++-+---0+-0+0-000000++0+-",
    // 21
    "+0+00--00-+++0+0+0-000+-++-+-00-000000-0-+00000-++0-0000+00-+-00"
    "0--0-00+00-0+-+0++0-++00++0+-00-0+0++0-0++++-0++--0000--000+000",
    // 22
    "0-00-++--00-++00+00-000++00--0-+-+000000-+-0+0+000+0---000--++0+"
    "--0-+0-0+-+++++0+00++0000-+0+0000+0+00-0+-0-+00-0+0-0++000+0000",
    // 23
    "000++0+0-+-0-00-0+0+0++0+--00+0000-000+00+00-+++0-0+00000+0++-+0"
    "0++-0+-+++--0--00-0--000+-00+-0-+0+000++---0000++-000-0+00-+000",
    // 24
    "+0+-0-000++-+00000+00--0+-0000-0-000000+--0-+0+--++00+----++0+00"
    "+00+0-0-+-0-0+0+00+++000++00+0-+00--000-0++-+0--+00+000+0000++0",
    // 25
    "-0++++--+--+-++++-+---++--++++++-++-+00+--+0--+0+++++--+++--0--0"
    "+-+----0-+-+-+0+--++-+-+++0",
    // 26
    "++0+-+---+++++-+-++--+--++---+-0+++0-++++-+0+0--0+-++-++++++--+-"
    "++00+++--0+-----+-0+-+-+---",
    // 27
    "+++--+++---+-+-0-+--0++-+-+0-++++++++++--+--++-++0++-+-+--+--+++"
    "---0-+++-0+00---++-+--0-++0",
    // 28
    "+++++--+++-++---+-+--0++---+-+0+-----+0+++--+-+--+-++-++++0-0-++"
    "00+-+++-++-+0-+0--+---+++0+",
    // 29
    "+-0--+-++--0++00++-++-----++++++-0+--+-++--+-+++--+++++++-+++0+-"
    "+-0-0-++---+0---++0-+-+-++-",
    // 30
    "-++0--0++-00--++-++-+--+++++---+++-+-0+-+-+0+++++-+++-+++-+0----"
    "--++-++-+0----+-+-0+0+-+++-",
    // 31
    "-+-++0+++--++-0++00--++--+++-+------0+++-+++++--+-++---+-+---+-+"
    "0-+--0+0+-++-++0+-+--0+++++",
    // 32
    "-+++++++++++---+-++--++00-+-+0-+-0-++--+++-+++0--0++-+-+-0---++-"
    "0----++++-+-0+0-+-++-++--+-",
};

const Channel channels[last_channel + 1] = {
    {499.2e6, 499.2e6, 2.0e-9, 0},     // 0
    {3494.4e6, 499.2e6, 2.0e-9, 0},    // 1
    {3993.6e6, 499.2e6, 2.0e-9, 1},    // 2
    {4492.8e6, 499.2e6, 2.0e-9, 2},    // 3
    {3993.6e6, 1331.2e6, 0.75e-9, 3},  // 4
    {6489.6e6, 499.2e6, 2.0e-9, 1},    // 5
    {6988.8e6, 499.2e6, 2.0e-9, 2},    // 6
    {6489.6e6, 1081.6e6, 0.92e-9, 3},  // 7
    {7488.0e6, 499.2e6, 2.0e-9, 0},    // 8
    {7987.2e6, 499.2e6, 2.0e-9, 1},    // 9
    {8486.4e6, 499.2e6, 2.0e-9, 2},    // 10
    {7987.2e6, 1331.2e6, 0.75e-9, 3},  // 11
    {8985.6e6, 499.2e6, 2.0e-9, 0},    // 12
    {9484.8e6, 499.2e6, 2.0e-9, 1},    // 13
    {9984.0e6, 499.2e6, 2.0e-9, 2},    // 14
    {9484.8e6, 1354.97e6, 0.74e-9, 3}, // 15
};

const CodeFamily length_31 = {1, 8, 16, 16, {1, 3, 5, 7}, 2};
const CodeFamily length_127 = {9, 24, 64, 64, {9, 9, 9, 17}, 4};
const CodeFamily length_91 = {25, 32, 81, 125, {25, 25, 25, 25}, 8, true};
const CodeFamily* const code_families[] = {&length_31, &length_127, &length_91};

const PacketConfig packet_configs[] = {
    {false, true, false}, // SP0
    {true, true, false},  // SP1
    {false, true, true},  // SP2
    {false, false, true}, // SP3
};

// Both are BPM-BPSK with Reed-Solomon.
const PayloadFormat coded = {21, 127, true};
const PayloadFormat uncoded = {21, 127, false};
const PayloadFormat hprf_k3 = {42, 4095, true, true, 3, 2};
const PayloadFormat hprf_k7 = {25, 4095, true, true, 7, 1};

Chips ternary(const std::string& text)
{
    Chips chips;
    for (const char c : text)
        chips.push_back(c == '+' ? 1 : c == '-' ? -1 : 0);
    return chips;
}

void check_range(const char* name, int value, int first, int last)
{
    require(value >= first && value <= last, name, value, " does not exist: use ", first, " to ",
            last);
}

} // namespace

const Chips& preamble_code(int code)
{
    static const std::vector<Chips> codes = [] {
        std::vector<Chips> all;
        for (const char* text : code_texts)
            all.push_back(ternary(text));
        return all;
    }();
    check_range("code ", code, 1, last_code);
    return codes[code - 1];
}

const CodeFamily& code_family(int code)
{
    check_range("code ", code, 1, last_code);
    return **std::find_if(std::begin(code_families), std::end(code_families),
                          [code](const CodeFamily* family) { return code <= family->last_code; });
}

const Channel& channel_row(int channel)
{
    check_range("channel ", channel, 0, last_channel);
    return channels[channel];
}

bool is_code_assigned(int code, int channel)
{
    const Channel& row = channel_row(channel);
    const CodeFamily& family = code_family(code);
    const int first = family.first_code_of_group[row.code_group];
    // A wide channel overlaps narrow ones, and may use their codes.
    return row.is_wide() || (code >= first && code < first + family.codes_per_group) ||
           std::count(dps_codes.begin(), dps_codes.end(), code);
}

const PacketConfig& packet_config(int sp)
{
    check_range("packet configuration SP", sp, 0, int(std::size(packet_configs)) - 1);
    return packet_configs[sp];
}

const std::vector<Prf>& prf_rows()
{
    static const std::vector<int> all(preamble_lengths.begin(), preamble_lengths.end());
    static const std::vector<int> hprf = {16, 24, 32, 48, 64, 96, 128, 256};
    static const std::vector<Prf> rows = {
        {4, &length_31, 64, {all.begin(), all.end() - 1}, 0},
        {16, &length_31, 16, all, 0},
        {64, &length_127, 4, all, 8},
        {125, &length_91, 4, hprf, 4},
        {250, &length_91, 4, hprf, 4},
    };
    return rows;
}

const std::vector<Rate>& rate_rows()
{
    using R = BitRate;
    static const std::vector<Rate> rows = {
        {4, R::kbps_110, 0, 128, 32, &coded, R::kbps_110},
        {4, R::kbps_850, 1, 128, 4, &coded, R::kbps_850},
        {4, R::mbps_1_7, 2, 128, 2, &coded, R::kbps_850},
        // A burst, a guard, a burst and a guard. The PHR does not name these rates.
        {125, R::mbps_6_8, 0, 4, 8, &hprf_k3, R::mbps_6_8, false, 2},
        {125, R::mbps_7_8, 0, 4, 8, &hprf_k7, R::mbps_7_8, false, 2},
        {250, R::mbps_27, 0, 4, 4, &hprf_k3, R::mbps_27},
        {250, R::mbps_31, 0, 4, 4, &hprf_k7, R::mbps_31},
        {4, R::mbps_6_8, 3, 128, 1, &uncoded, R::kbps_850},
        {16, R::kbps_110, 0, 32, 128, &coded, R::kbps_110},
        {16, R::kbps_850, 1, 32, 16, &coded, R::kbps_850},
        {16, R::mbps_6_8, 2, 32, 2, &coded, R::kbps_850},
        {16, R::mbps_27, 3, 32, 1, &uncoded, R::kbps_850},
        {64, R::kbps_110, 0, 8, 512, &coded, R::kbps_110},
        {64, R::kbps_850, 1, 8, 64, &coded, R::kbps_850},
        {64, R::mbps_6_8, 2, 8, 8, &coded, R::kbps_850, true},
        {64, R::mbps_27, 3, 8, 2, &coded, R::kbps_850},
    };
    return rows;
}

const std::vector<Sfd>& sfd_rows()
{
    using S = SfdType;
    static const std::vector<Sfd> rows = {
        {S::ieee8, S::ieee, ternary("0+0-+00-"), {}, true},
        {S::ieee64, S::ieee,
         ternary("0+0-+00-0+0-+00--00+0-0+0+000-0-0-00+0--0-+0000++00---+-++0000++"),
         BitRate::kbps_110},
        {S::ieee_4z1, S::ieee_4z1, ternary("--+-"), {}, true},
        {S::ieee_4z2, S::ieee_4z2, ternary("---+--+-"), {}, true},
        {S::ieee_4z3, S::ieee_4z3, ternary("-----++--+-+--+-"), {}, true},
        {S::ieee_4z4, S::ieee_4z4, ternary("-------+--+--+-+-+---++---+-++--"), {}, true},
        {S::decawave8, S::decawave, ternary("----+-00"), {}},
        {S::decawave16, S::decawave, ternary("----+-+--++--+00"), BitRate::kbps_850},
        {S::decawave64, S::decawave,
         ternary("-------+-+------+--+-+--+--+--+---++---+++-+-+-+---+--+----+++00"),
         BitRate::kbps_110},
    };
    return rows;
}

const std::vector<ParameterSet>& parameter_sets()
{
    using S = SfdType;
    static const std::vector<ParameterSet> rows = {
        {"bprf_1", 64, 64, S::ieee, 0},
        {"bprf_2", 64, 64, S::ieee_4z2, 0},
        {"bprf_3", 64, 64, S::ieee_4z2, 1},
        {"bprf_4", 64, 64, S::ieee_4z2, 3},
        {"hprf_1", 125, 64, S::ieee_4z2, 0},
        {"hprf_2", 125, 32, S::ieee_4z2, 0},
        {"hprf_3", 250, 32, S::ieee_4z2, 0},
        {"hprf_4", 250, 32, S::ieee_4z1, 0},
        {"hprf_5", 125, 64, S::ieee_4z2, 1, 2, 32},
        {"hprf_6", 125, 64, S::ieee_4z2, 1, 1, 64},
        {"hprf_7", 125, 64, S::ieee_4z2, 1, 2, 64},
        {"hprf_8", 125, 32, S::ieee_4z2, 1, 1, 32},
        {"hprf_9", 125, 32, S::ieee_4z2, 1, 2, 32},
        {"hprf_10", 125, 32, S::ieee_4z2, 1, 1, 64},
        {"hprf_11", 125, 32, S::ieee_4z2, 1, 2, 64},
        {"hprf_12", 125, 64, S::ieee_4z2, 1, 1, 128},
        {"hprf_13", 125, 64, S::ieee_4z2, 1, 2, 128},
        {"hprf_14", 250, 32, S::ieee_4z2, 1, 1, 64},
        {"hprf_15", 250, 32, S::ieee_4z2, 1, 2, 64},
        {"hprf_16", 250, 32, S::ieee_4z2, 1, 1, 32},
        {"hprf_17", 250, 32, S::ieee_4z2, 1, 2, 32},
        {"hprf_18", 250, 32, S::ieee_4z1, 1, 1, 32},
        {"hprf_19", 250, 32, S::ieee_4z1, 1, 2, 32},
        {"hprf_20", 125, 64, S::ieee_4z3, 3, 1, 128},
        {"hprf_21", 125, 64, S::ieee_4z3, 3, 2, 128},
        {"hprf_22", 125, 64, S::ieee_4z2, 3, 1, 128},
        {"hprf_23", 125, 64, S::ieee_4z2, 3, 2, 128},
        {"hprf_24", 125, 64, S::ieee_4z2, 3, 1, 64},
        {"hprf_25", 125, 64, S::ieee_4z2, 3, 2, 32},
        {"hprf_26", 125, 32, S::ieee_4z2, 3, 1, 64},
        {"hprf_27", 125, 32, S::ieee_4z2, 3, 2, 64},
        {"hprf_28", 125, 32, S::ieee_4z2, 3, 1, 32},
        {"hprf_29", 125, 32, S::ieee_4z2, 3, 2, 32},
        {"hprf_30", 125, 32, S::ieee_4z1, 3, 1, 32},
        {"hprf_31", 125, 32, S::ieee_4z1, 3, 2, 32},
        {"fira_bprf_5", 64, 64, S::ieee, 1},
        {"fira_bprf_6", 64, 64, S::ieee, 3},
    };
    return rows;
}

const std::vector<std::string>& names_of(BitRate)
{
    static const std::vector<std::string> names = {"110k", "850k", "1.7M", "6.8M",
                                                   "27M",  "7.8M", "31M"};
    return names;
}

const std::vector<std::string>& names_of(SfdType)
{
    static const std::vector<std::string> names = {"ieee",      "decawave",   "4z1",       "4z2",
                                                   "4z3",       "4z4",        "ieee8",     "ieee64",
                                                   "decawave8", "decawave16", "decawave64"};
    return names;
}

} // namespace uwb
