// What real radios can do, as their drivers' sources and manuals say. Nothing here is shared with
// the module's own table of radios, so that the two cannot hide the same mistake.
#pragma once

#include <SoapySDR/Types.hpp>

#include <string>
#include <vector>

namespace virtual_radio {

using Names = std::vector<std::string>;

// Radios of one family share a driver, and so its habits.
enum class Family { ideal, b200, rfnoc, bladerf, lime, pluto, hackrf };

struct Profile {
    std::string name;
    Family family;
    SoapySDR::Range tuning_hz; // as the driver claims it
    SoapySDR::Range rx_gain_db;
    SoapySDR::Range tx_gain_db;
    Names rx_antennas;
    Names tx_antennas;
    Names clock_sources;
    int bits;              // of the converters; 0 is no limit, and no DC offset either
    size_t packet_samples; // the stream's MTU

    bool is_usrp() const { return family == Family::b200 || family == Family::rfnoc; }
};

// Throws for an unknown name. The empty name is the ideal radio.
const Profile& find_profile(const std::string& name);

// The master clock of an RFNoC radio, which is fixed on opening.
struct MasterClock {
    double hz = 0;
    bool has_resampler = true;
};

// Throws where the radio would fail to open.
MasterClock master_clock(const Profile& profile, const SoapySDR::Kwargs& device_args);

SoapySDR::RangeList rates_hz(const Profile& profile, const MasterClock& clock);
// The rate that the driver converts its timestamps at, after it was asked for `hz`.
double settled_rate_hz(const Profile& profile, const MasterClock& clock, double hz);

// The samples that one read or write can move, and that wait for the host before any is lost.
struct Buffers {
    size_t call_samples;
    size_t held_samples;
};

Buffers buffers(const Profile& profile, bool receives, double rate_hz,
                const SoapySDR::Kwargs& device_args, const SoapySDR::Kwargs& stream_args);

double number_in(const SoapySDR::Kwargs& args, const std::string& key, double otherwise);

} // namespace virtual_radio
