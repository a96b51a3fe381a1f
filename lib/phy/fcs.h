#pragma once

#include "phy/span.h"

#include <algorithm>
#include <cstdint>
#include <vector>

namespace uwb {

// The MAC's CRC-16. It is sent low octet first.
inline uint16_t frame_check_sequence(Span<const uint8_t> octets)
{
    uint16_t crc = 0;
    for (const uint8_t octet : octets) {
        crc ^= octet;
        for (int bit = 0; bit < 8; ++bit)
            crc = (crc >> 1) ^ (crc & 1 ? 0x8408 : 0);
    }
    return crc;
}

// HPRF's optional CRC-32, which is Ethernet's, over data padded with zeros to four octets.
inline uint32_t long_frame_check_sequence(Span<const uint8_t> octets)
{
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < std::max<size_t>(octets.size(), 4); ++i) {
        crc ^= i < octets.size() ? octets[i] : 0;
        for (int bit = 0; bit < 8; ++bit)
            crc = (crc >> 1) ^ (crc & 1 ? 0xedb88320 : 0);
    }
    return ~crc;
}

// The 2 or 4 octets that follow the data.
inline std::vector<uint8_t> fcs_of(Span<const uint8_t> data, int fcs_octets)
{
    const uint32_t crc =
        fcs_octets == 4 ? long_frame_check_sequence(data) : frame_check_sequence(data);
    std::vector<uint8_t> octets;
    for (int i = 0; i < fcs_octets; ++i)
        octets.push_back(uint8_t(crc >> 8 * i));
    return octets;
}

inline bool has_good_fcs(Span<const uint8_t> psdu, int fcs_octets)
{
    if (psdu.size() < size_t(fcs_octets))
        return false;
    const auto fcs = fcs_of(psdu.subspan(0, psdu.size() - fcs_octets), fcs_octets);
    return std::equal(fcs.begin(), fcs.end(), psdu.end() - fcs_octets);
}

} // namespace uwb
