#pragma once

namespace uwb {

constexpr int scrambler_period = 32767;
constexpr int longest_burst_chips = 512;

// The scrambler that a preamble code seeds, as signs: +1 for bit 0 and -1 for bit 1. The table
// holds one period and one burst more, so that a burst can start anywhere in the period.
const float* scrambler_signs(int code);

} // namespace uwb
