// Settings as users give them: a few by name, from which the others follow.
#pragma once

#include "phy/mode_fields.h"

#include <string_view>

namespace uwb {

class ModeChange {
public:
    // Throws if there is a `phy_set`, and no parameter set has that name.
    ModeChange(const ModeSettings& before, const std::optional<std::string>& phy_set);

    // The setting, for the caller to assign.
    template <typename T>
    T& give(const ModeField& field, T ModeSettings::*member)
    {
        d_given.push_back(field.name);
        return d_settings.*member;
    }

    // What was not given follows what was: the PRF its code, and in HPRF also its rate. A mode that
    // turns to HPRF gets a preamble, an SFD and a rate that HPRF has.
    ModeSettings completed() const;

private:
    bool is_given(std::string_view name) const
    {
        return std::count(d_given.begin(), d_given.end(), name);
    }
    void follow_into_hprf(ModeSettings& settings) const;

    ModeSettings d_settings;
    const ParameterSet* d_set = nullptr;
    bool d_was_hprf;
    std::vector<std::string_view> d_given;
};

// With another STS packet configuration. Only SP2 keeps an extra gap.
ModeSettings with_sp(ModeSettings settings, int sp);

// By the code, else by the PRF, else by a setting that only HPRF has.
bool means_hprf(const ModeSettings& settings);

} // namespace uwb
