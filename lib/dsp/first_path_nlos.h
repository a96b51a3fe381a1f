#pragma once

#include "dsp/first_path_survey.h"

namespace uwb::first_path {

// The probability that the direct path, at this fractional tap, is obstructed.
double nlos_probability(const Survey& survey, double index);

} // namespace uwb::first_path
