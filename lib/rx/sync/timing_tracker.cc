#include "rx/sync/timing_tracker.h"

namespace uwb {
namespace {

constexpr int least_symbols_for_drift = 5;
// Drift counts once it is beyond doubt, and beyond what the measurement's own bias can cause.
constexpr double drift_sigmas = 5, least_drift_taps = 0.04;
// What is expected of two crystals before any symbol is seen.
constexpr double prior_clock_offset = 30e-6;

} // namespace

TimingTracker::TimingTracker(const Downconverter& downconverter, Position anchor,
                             const PhaseFilter& carrier, int index)
    : d_downconverter(&downconverter), d_anchor(anchor), d_carrier(carrier), d_index(index),
      d_drifts(downconverter.energy())
{
}

void TimingTracker::move_to(int index)
{
    d_carrier.advance(index - d_index);
    d_index = index;
}

double TimingTracker::timing_correction() const
{
    return d_drifts ? d_lateness.mean_y() + d_drift * (d_index - d_lateness.mean_x()) : 0;
}

double TimingTracker::middle() const
{
    return d_index * d_downconverter->symbol_step() -
           d_carrier.phase_rad * d_downconverter->samples_per_rad() + timing_correction();
}

Grid TimingTracker::grid() const
{
    const double size = d_downconverter->symbol_size();
    const double step = d_downconverter->symbol_step() -
                        d_carrier.rate_rad * d_downconverter->samples_per_rad() + d_drift;
    return Grid{d_anchor + middle(), step / size, d_carrier.phase_rad, d_carrier.rate_rad / size,
                Precision::exact}
        .skip(-size / 2);
}

Position TimingTracker::start_of(int index) const
{
    return d_anchor + (middle() + (index - d_index - 0.5) * d_downconverter->symbol_step());
}

TimingTracker::Reading TimingTracker::measure(double phase_error_rad, double late_taps, double snr)
{
    // Noise at this ratio stays within the limit; a burst of interference does not.
    const double limit = 1 + 3 / std::sqrt(snr);
    const double error_rad = std::clamp(phase_error_rad, -limit, limit);
    const Reading reading{d_index, middle(), d_carrier.phase_rad + error_rad,
                          timing_correction() +
                              std::clamp(late_taps, -limit, limit) * d_downconverter->step()};
    d_carrier.correct(error_rad, snr);
    return reading;
}

bool TimingTracker::is_real(double drift) const
{
    const int count = d_lateness.count();
    // With few symbols their scatter can be small by chance.
    const double doubt = drift_sigmas * (1 + 12.0 / count) * d_lateness.slope_sigma();
    return std::abs(drift) > std::max(doubt, least_drift_taps * d_downconverter->step() / count);
}

void TimingTracker::accept(const Reading& reading)
{
    d_phases.add(reading.index, reading.phase_rad);
    if (!reading.has_lateness)
        return;
    d_lateness.add(reading.index, reading.lateness);
    if (d_lateness.count() < least_symbols_for_drift)
        return;
    const double slope = d_lateness.slope(), sigma = d_lateness.slope_sigma();
    d_drifts = d_downconverter->energy() || is_real(slope);
    const double prior = prior_clock_offset * d_downconverter->symbol_step();
    d_drift = d_drifts ? slope / (1 + sigma * sigma / (prior * prior)) : 0;
}

TimingTracker::Rates TimingTracker::rates(double alias_rad) const
{
    const double per_rad = d_downconverter->samples_per_rad(), lateness = d_lateness.slope();
    const double unaliased_rad =
        alias_rad ? -alias_rad * std::round(lateness / (alias_rad * per_rad)) : 0;
    const double turn_rad = d_phases.slope() + unaliased_rad,
                 turn_sigma_rad = d_phases.slope_sigma();
    const double carrier_step = d_downconverter->symbol_step() - turn_rad * per_rad;
    const double drift = unaliased_rad ? lateness + unaliased_rad * per_rad : d_drift;
    if (unaliased_rad ? is_real(drift) : d_drifts)
        return {carrier_step + drift, d_lateness.slope_sigma(), turn_rad, turn_sigma_rad,
                unaliased_rad};
    return {carrier_step, turn_sigma_rad * per_rad, turn_rad, turn_sigma_rad, unaliased_rad};
}

// The folded symbol shows the paths at their mean distance from where the symbols were read,
// however the loop steered. From that mean the true spacing leads to any other symbol.
Grid TimingTracker::grid_from(int index, double phase_rad, const Rates& rates,
                              const LineFit& middles) const
{
    const double size = d_downconverter->symbol_size();
    const double middle = middles.mean_y() + (index - middles.mean_x()) * rates.step;
    return Grid{d_anchor + middle, rates.step / size, phase_rad, rates.turn_rad / size}.skip(-size /
                                                                                             2);
}

} // namespace uwb
