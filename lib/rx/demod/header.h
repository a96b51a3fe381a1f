#pragma once

#include "rx/demod/rake.h"

namespace uwb {

// A PHR that has passed SECDED, and whose fields are possible.
struct Header {
    PhyMode mode; // with the data rate that was heard
    Bits bits;
    // So clear that a frame is taken to have it, where nothing else says that there is a PHR.
    bool is_convincing = false;
};

// `bits` are as the rake gave them for this mode.
std::optional<Header> checked_header(const PhyMode& mode, const Bits& bits);

// The chips after the RMARKER that `find_header` reads.
int header_end_chip(const PhyMode& mode);

// Reads the PHR in each format that the mode's frames may have, and keeps the one that fits best.
// HPRF has four, and its PHR names none. With `any_phr_rate`, BPRF has two.
std::optional<Header> find_header(Rake& rake, const PhyMode& mode, Span<const Sample> samples,
                                  bool any_phr_rate);

} // namespace uwb
