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

// The PHR and the data field. Empty in SP3.
Chips encode_payload(const PhyMode& mode, Span<const uint8_t> psdu, bool ranging);

// The weight of each symbol of SYNC and SFD.
Chips shr_weights(const PhyMode& mode);

// The whole frame. Its RMARKER is chip shr.size() * mode.symbol_chips().
Chips spread_frame(const PhyMode& mode, Span<const int8_t> shr, Span<const int8_t> payload,
                   Span<const int8_t> sts);

} // namespace uwb
