// The one list of a mode's settings. Its text, the Python class, the command line's options and
// SigMF's metadata all follow from it.
#pragma once

#include "phy/require.h"
#include "phy/tables.h"

#include <algorithm>

namespace uwb {

using ModeSettings = gr::uwb_ranging::phy_settings;

struct ModeField {
    const char* name;
    const char* help;
    // If not, text and metadata omit it at its default, and so stay as older versions read them.
    bool is_always_written = true;
};

// Calls visit(ModeField, pointer to the member).
template <typename Visit>
void for_each_mode_field(const Visit& visit)
{
    using S = ModeSettings;
    visit({"channel", "0 to 15"}, &S::channel);
    visit({"code", "1 to 24, or 25 to 32 for HPRF (default: the channel's first)"}, &S::code);
    visit({"prf", "mean PRF in MHz: 4, 16, 64, 125 or 250 (default: follows the code)"}, &S::prf);
    visit({"preamble", "SYNC symbols, 16 to 4096"}, &S::preamble);
    visit({"data_rate", "110k, 850k, 1.7M, 6.8M, 27M, or HPRF's 7.8M or 31M"}, &S::data_rate);
    visit({"sfd", "ieee, 4z1, 4z2, 4z3, 4z4 or decawave"}, &S::sfd);
    visit({"sp", "STS packet configuration, 0 to 3"}, &S::sp);
    visit({"fast_phr", "send the PHR at 6.8M, an option of 802.15.4z"}, &S::fast_phr);
    visit({"chip_rate_hz", "any but the default is outside the standard"}, &S::chip_rate_hz);
    visit({"frequency_hz", "carrier (default: the channel's)"}, &S::frequency_hz);
    visit({"any_code", "allow a code that is not the channel's", false}, &S::any_code);
    visit({"sts_segments", "HPRF: 1 to 4", false}, &S::sts_segments);
    visit({"sts_length", "HPRF: of a segment, 16 to 256 units of 512 chips", false},
          &S::sts_length);
    visit({"gap_index", "HPRF SP2: the extra gap's number in the PHR, 0 to 3", false},
          &S::gap_index);
    visit({"extra_gap", "HPRF SP2: before the STS, 0 to 127 units of 4 chips", false},
          &S::extra_gap);
    visit({"fcs_octets", "2, or in HPRF 4", false}, &S::fcs_octets);
}

template <typename Enum>
Enum enum_named(const ModeField& field, const std::string& name)
{
    const auto& names = names_of(Enum());
    const auto found = std::find(names.begin(), names.end(), name);
    require(found != names.end(), noun_of(Enum()), " '", name, "' does not exist: use ",
            field.help);
    return Enum(found - names.begin());
}

} // namespace uwb
