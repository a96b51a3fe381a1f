// Where everything after the SFD lies. Chips count from the RMARKER unless said otherwise.
#pragma once

#include "phy/mode.h"

namespace uwb {

// The two places of one symbol. BPM-BPSK puts a burst in one of them, and HPRF in both.
struct BurstSlot {
    int start_chip[2];     // from the start of the PHR
    int chips;             // that hold a pulse
    const float* signs[2]; // of the pulses, for polarity bit 0
};

int payload_symbols(const PhyMode& mode, int psdu_octets);
// Of the first `symbols` symbols of PHR and data.
std::vector<BurstSlot> burst_slots(const PhyMode& mode, int symbols);
int payload_chips(const PhyMode& mode, int symbols);

int phr_start_chip(const PhyMode& mode);
int first_sts_pulse_chip(const PhyMode& mode, int psdu_octets);
int tail_chips(const PhyMode& mode, int psdu_octets);
double tail_s(const PhyMode& mode, int psdu_octets);
// In the whole frame, SHR included.
int pulse_count(const PhyMode& mode, int psdu_octets);

} // namespace uwb
