// What follows an SFD, where the receiver has not been told: HPRF's rate, and on request the STS.
//
// A frame begins with a PHR (SP0, SP2) or with an STS (SP1, SP3). A convincing PHR settles that,
// and the air behind the data is then scanned for an STS. Otherwise the air behind the SFD is
// scanned, and a PHR is tried behind each likely layout of that STS.
#pragma once

#include "phy/phr.h"
#include "rx/demod/header.h"
#include "rx/demod/sts_scan.h"
#include "rx/doubts.h"

namespace uwb {

class LayoutFinder {
public:
    static bool is_needed(const PhyMode& mode, bool any_sp);
    LayoutFinder(const PhyMode& mode, bool any_sp);

    // The chips after the RMARKER that the next step reads. They may lie beyond the frame's end.
    int end_chip() const;
    // True once it has finished. The rake has the frame's channel.
    bool step(Rake& rake, Span<const Sample> samples, Doubts& doubts);
    // Without bits in SP3. Nothing if neither a PHR nor an STS was heard.
    const std::optional<Header>& found() const { return d_found; }

private:
    enum class Stage { first_header, sts_first, second_header, sts_goes_on, sts_last };

    bool read_first_header(Rake& rake, Span<const Sample> samples);
    bool read_second_header(Rake& rake, Span<const Sample> samples, Doubts& doubts);
    void scan_behind_data(const Rake& rake);
    bool place_last_sts(const Rake& rake, Doubts& doubts);
    Phr heard_phr() const;

    PhyMode d_given;
    bool d_any_sp;
    PhyMode d_first_guess;
    Stage d_stage = Stage::first_header;
    std::optional<Header> d_found;
    std::optional<StsScan> d_scan;
    std::vector<PhyMode> d_guesses; // of SP1, by the STS's layout
    bool d_reads_gap_index = false; // from the PHR's first two bits, which are else its length's
};

} // namespace uwb
