#pragma once

// The estimators that read a path's time off the shape of one peak. All give fractional taps.

#include "rx/toa/cir_statistics.h"

namespace uwb::first_path {

// The top of the peak at this tap, which is the best estimate for one path in white noise.
double peak_near(const CirStatistics& statistics, long tap);

// Where the response first rises to a fraction of its first peak, plus the reference pulse's
// time from there to its top.
double leading_edge(const CirStatistics& statistics);

// The mean of an estimate and of the time that the foot of its peak gives. A chip compresses
// strong pulses, which bends their tops more than their feet.
double steadied_by_foot(const CirStatistics& statistics, double index);

// The earliest peak that can be reached from the strongest in steps of limited length.
double search_back(const CirStatistics& statistics);

// The first peak, if it is symmetric and nothing overlaps it. It is then one path, whatever the
// pulse's width or the filters that it has passed.
std::optional<Estimate> lone_path(const CirStatistics& statistics);

// The error of an estimate that lies ahead of a symmetric first peak. Rays seldom make one, but
// saturation does, and so widens a single pulse that it looks like several.
double widened_pulse_sigma(const CirStatistics& statistics, double index);

// The first path of a response with no phase, from the reference pulse fitted to its rising edge.
Estimate energy_edge(const CirStatistics& statistics);

} // namespace uwb::first_path
