// From a PSDU to chips, in the three steps that the transmitter's blocks take.
#pragma once

#include "phy/mode.h"
#include "phy/span.h"

namespace uwb {

// What the convolutional encoder sends for a bit, given the two before it.
struct SymbolBits {
    int position;
    int polarity;
};
constexpr SymbolBits convolve(int bit, int previous, int before_previous)
{
    return {previous, bit ^ before_previous};
}

// The same for HPRF: the polarity bits of a symbol's two bursts, the first in bit 0. `history` has
// the newest bit lowest.
constexpr int burst_bits(int constraint_length, unsigned history)
{
    // As octal generators, newest bit first, these are 7 and 5, or 133 and 171.
    const unsigned first = constraint_length == 3 ? 0b111 : 0b1101101;
    const unsigned second = constraint_length == 3 ? 0b101 : 0b1001111;
    return __builtin_parity(history & first) | __builtin_parity(history & second) << 1;
}

// The PHR and the data field. Empty in SP3.
Chips encode_payload(const PhyMode& mode, Span<const uint8_t> psdu, bool ranging);

// The weight of each symbol of SYNC and SFD.
Chips shr_weights(const PhyMode& mode);

// The whole frame. Its RMARKER is chip shr.size() * mode.symbol_chips().
Chips spread_frame(const PhyMode& mode, Span<const int8_t> shr, Span<const int8_t> payload,
                   Span<const int8_t> sts);

} // namespace uwb
