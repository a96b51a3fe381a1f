#include "profile.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace virtual_radio {
namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;

constexpr size_t unlimited = size_t(1) << 40;
constexpr int most_decimation = 512;

Profile usrp(const char* name, Family family, Range tuning_hz, Range rx_db, Range tx_db,
             const char* receive_port, const char* transmit_port, int bits)
{
    return {name,
            family,
            tuning_hz,
            rx_db,
            tx_db,
            {transmit_port, receive_port},
            {transmit_port},
            {"internal", "external"},
            bits,
            family == Family::b200 ? 2040u : 1996u};
}

// clang-format off
const Profile profiles[] = {
    {"", Family::ideal, {70e6, 6e9}, {0, 60, 1}, {0, 60, 1},
     {"RX", "TRX"}, {"TRX"}, {"internal", "external"}, 0, 8192},
    usrp("b210", Family::b200, {50e6, 6e9}, {0, 76, 1}, {0, 89.75, 0.25}, "RX2", "TX/RX", 12),
    usrp("x310", Family::rfnoc, {10e6, 6e9}, {0, 31.5, 0.5}, {0, 31.5, 0.5}, "RX2", "TX/RX", 14),
    usrp("n320", Family::rfnoc, {1e6, 6e9}, {0, 60, 1}, {0, 60, 1}, "RX2", "TX/RX", 14),
    usrp("x410", Family::rfnoc, {1e6, 8e9}, {0, 60, 1}, {0, 60, 1}, "RX1", "TX/RX0", 12),
    usrp("x420", Family::rfnoc, {10e6, 20e9}, {0, 60, 1}, {0, 60, 1}, "RX1", "TX/RX0", 12),
    usrp("x440", Family::rfnoc, {30e6, 4e9}, {0, 0}, {0, 0}, "RX1", "TX/RX0", 12),
    {"bladerf", Family::bladerf, {70e6, 6e9}, {-15, 60, 1}, {-23.75, 66, 0.25},
     {"RX"}, {"TX"}, {"internal", "ref_in"}, 12, 4096},
    {"lime", Family::lime, {0, 3.8e9}, {-12, 61, 1}, {-12, 64, 1},
     {"NONE", "LNAH", "LNAL", "LNAW"}, {"NONE", "BAND1", "BAND2"}, {}, 12, 1020},
    {"pluto", Family::pluto, {70e6, 6e9}, {0, 73, 1}, {0, 89, 1},
     {"A_BALANCED"}, {"A"}, {}, 12, 4096},
    {"hackrf", Family::hackrf, {0, 7.25e9}, {0, 116, 1}, {0, 61, 1},
     {"TX/RX"}, {"TX/RX"}, {}, 8, 131072},
};
// clang-format on

struct Image {
    std::string radio;
    std::string name;
    std::vector<double> clocks_hz; // the default first
    bool has_resampler;
};

const Image images[] = {
    {"x310", "HG", {200e6, 184.32e6}, true},
    {"n320", "HG", {245.76e6, 200e6, 250e6}, true},
    {"x410", "X4_200", {245.76e6, 250e6}, true},
    {"x410", "CG_400", {491.52e6, 500e6}, false},
    {"x420", "X4_200", {250e6, 245.76e6}, true},
    {"x420", "CG_1000", {1250e6, 245.76e6, 250e6, 491.52e6}, false},
    {"x440", "X4_200", {245.76e6, 125e6, 250e6}, true},
    {"x440",
     "CG_400",
     {368.64e6, 125e6, 307.2e6, 320e6, 327.68e6, 360e6, 400e6, 491.52e6, 500e6},
     false},
    {"x440",
     "CG_1600",
     {368.64e6, 125e6, 307.2e6, 360e6, 400e6, 500e6, 1000e6, 1500e6, 2000e6, 2048e6},
     false},
};

} // namespace

double number_in(const Kwargs& args, const std::string& key, double otherwise)
{
    return args.count(key) ? std::stod(args.at(key)) : otherwise;
}

const Profile& find_profile(const std::string& name)
{
    for (const auto& profile : profiles)
        if (profile.name == name)
            return profile;
    throw std::runtime_error("no such profile: " + name);
}

MasterClock master_clock(const Profile& profile, const Kwargs& args)
{
    if (profile.family != Family::rfnoc)
        return {};
    const double asked_hz = number_in(args, "master_clock_rate", 0);
    const Image* loaded = nullptr;
    for (const auto& image : images) {
        if (image.radio != profile.name || (args.count("fpga") && args.at("fpga") != image.name))
            continue;
        if (std::count(image.clocks_hz.begin(), image.clocks_hz.end(), asked_hz))
            return {asked_hz, image.has_resampler};
        loaded = loaded ? loaded : &image;
    }
    if (!loaded)
        throw std::runtime_error("no such FPGA image");
    if (!asked_hz)
        return {loaded->clocks_hz.front(), loaded->has_resampler};
    const double nearest_hz = *std::min_element(
        loaded->clocks_hz.begin(), loaded->clocks_hz.end(),
        [&](double a, double b) { return std::abs(a - asked_hz) < std::abs(b - asked_hz); });
    // These two coerce, but not a clock beyond their image's.
    const bool coerces =
        (profile.name == "x420" || profile.name == "x440") &&
        asked_hz < 1.03 * *std::max_element(loaded->clocks_hz.begin(), loaded->clocks_hz.end());
    if (!coerces)
        throw std::runtime_error("Invalid master clock rate: " + std::to_string(asked_hz));
    return {nearest_hz, loaded->has_resampler};
}

RangeList rates_hz(const Profile& profile, const MasterClock& clock)
{
    RangeList rates;
    if (profile.family == Family::rfnoc)
        for (int n = clock.has_resampler ? most_decimation : 1; n >= 1; --n)
            rates.emplace_back(clock.hz / n, clock.hz / n);
    else if (profile.family == Family::hackrf)
        for (int n = 1; n <= 20; ++n)
            rates.emplace_back(n * 1e6, n * 1e6);
    else
        rates.emplace_back(profile.family == Family::pluto ? 25e6 / 12 : 0.5e6, 61.44e6);
    return rates;
}

double settled_rate_hz(const Profile& profile, const MasterClock& clock, double hz)
{
    const double step_hz = profile.family == Family::ideal ? 1e4 : 1;
    const double whole_hz = std::round(hz / step_hz) * step_hz;
    double nearest_hz = HUGE_VAL;
    for (const auto& span : rates_hz(profile, clock)) {
        const double offered_hz = std::clamp(whole_hz, span.minimum(), span.maximum());
        if (std::abs(offered_hz - hz) < std::abs(nearest_hz - hz))
            nearest_hz = offered_hz;
    }
    return nearest_hz;
}

Buffers buffers(const Profile& profile, bool receives, double rate_hz, const Kwargs& device_args,
                const Kwargs& stream_args)
{
    const size_t packet = profile.packet_samples;
    switch (profile.family) {
    case Family::b200:
    case Family::rfnoc: {
        const size_t held = profile.family == Family::b200
                                ? number_in(device_args, "num_recv_frames", 16) * packet
                                : number_in(device_args, "recv_buff_size", 1 << 25) / 4;
        return {receives ? std::min<size_t>(held / 2, 1 << 16) : unlimited, held};
    }
    case Family::bladerf: {
        const size_t length = std::ceil(number_in(stream_args, "buflen", packet) / 1024) * 1024;
        const size_t count = number_in(stream_args, "buffers", 32);
        return {length, (count - std::min<size_t>(count / 2, 32)) * length};
    }
    case Family::lime:
        return {unlimited, size_t(number_in(stream_args, "bufferLength", 4096 * packet))};
    case Family::pluto: {
        const double fitting = std::exp2(std::ceil(std::log2(rate_hz / 60)));
        const size_t length = receives ? number_in(stream_args, "bufflen", fitting) : packet;
        return {length, 4 * length};
    }
    case Family::hackrf:
        return {packet, size_t(number_in(stream_args, "buffers", 15)) * packet};
    default:
        return {packet, unlimited};
    }
}

} // namespace virtual_radio
