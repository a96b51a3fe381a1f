#pragma once

#include "phy/span.h"

#include <cstdint>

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

inline bool has_good_fcs(Span<const uint8_t> psdu)
{
    return psdu.size() >= 2 && frame_check_sequence(psdu) == 0;
}

} // namespace uwb
