#pragma once

#include <cstdint>
#include <optional>

namespace uwb {

// "The true arrival lies in an interval centred on the timestamp, with this confidence."
struct MeritClaim {
    double confidence; // 0.2 to 0.99
    double interval_s; // the whole width
};

// The narrowest of the standard's intervals that is at least this wide, or else the widest.
double merit_interval_s(double wanted_s);

// The standard's figure-of-merit octet, with the confidence rounded down; 0 claims nothing.
uint8_t merit_octet(const MeritClaim& claim);

std::optional<MeritClaim> figure_of_merit_claim(uint8_t octet);

} // namespace uwb
