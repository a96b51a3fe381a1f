// The PHY header: 13 bits of fields and 6 of SECDED.
#pragma once

#include "phy/mode.h"

#include <optional>

namespace uwb {

constexpr int phr_field_bits = 13;
constexpr int phr_bits = 19;

// HPRF's has neither the rate nor the preamble, and the others have no gap index.
struct Phr {
    int rate_field;
    int psdu_octets;
    bool ranging;
    int preamble_field; // an index into phr_preamble_lengths
    int gap_index = 0;

    static Phr describe(const PhyMode& mode, int psdu_octets, bool ranging);
    static Phr from_bits(const PhyMode& mode, const Bits& bits);
    Bits bits(const PhyMode& mode) const;
};

Bits secded_encode(const Bits& fields);
// The 19 bits with up to one error corrected; nothing if there are two.
std::optional<Bits> secded_decode(Bits bits);

} // namespace uwb
