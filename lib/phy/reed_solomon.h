// RS(63,55) over GF(64), on blocks of up to 330 bits. A short block is padded in front, in bits,
// and the padding is not sent.
#pragma once

#include "phy/tables.h"

namespace uwb {

int reed_solomon_coded_bits(int data_bits);
Bits reed_solomon_encode(const Bits& data);
// Corrects up to four symbols in each block, and leaves a block with more as it came.
Bits reed_solomon_decode(const Bits& coded);

} // namespace uwb
