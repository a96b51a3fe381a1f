#include "rx/sync/symbol_template.h"

#include <numeric>

namespace uwb {

SymbolTemplate::SymbolTemplate(const PhyMode& mode, bool energy)
    : d_mode(mode), d_energy(energy), d_filter(mode, energy), d_one_path(d_filter.size()),
      d_symbol(d_filter.size()), d_slope(d_filter.size()), d_taps(d_filter.size())
{
    const auto pulse = matched_filter_taps(mode, 1);
    std::copy(pulse.begin(), pulse.end(), &d_taps[path_tap - pulse.size() / 2]);
    d_filter.correlator().spread(d_taps.data(), d_one_path.data());
}

Sample SymbolTemplate::strongest_path_of(const Sample* symbol) const
{
    return kernels().dot(symbol, d_one_path.data(), d_filter.size());
}

bool SymbolTemplate::learn(const Sample* mean, int symbols, float times_noise)
{
    const Cir& response = d_filter.filter(mean);
    // Energy's noise is real, and a hole in it is no path.
    if (!response.peak.stands_out(d_energy ? 2 * times_noise : times_noise) ||
        (d_energy && response.taps[response.peak.tap].real() < 0))
        return false;
    d_paths.select(d_mode, d_energy, response.taps, response.peak.noise, symbols);

    const int n = d_filter.size();
    const Samples& weights = d_paths.weights();
    d_filter.correlator().spread(weights.data(), d_symbol.data());
    d_scale = 1 / kernels().dot(mean, d_symbol.data(), n).real();
    d_symbol_energy =
        1 / (double(d_scale) * d_scale * kernels().dot(d_symbol.data(), d_symbol.data(), n).real());
    const double signal_energy =
        d_energy ? std::reduce(weights.begin(), weights.end()).real() * d_mode.pulses_per_symbol()
                 : d_symbol_energy;
    d_signal_power = float(signal_energy / n);

    // Energy's weight is real, which halves the evidence, and a pulse adds noise of its own.
    d_snr = d_energy ? d_paths.energy() / response.peak.noise / symbols / 6
                     : d_paths.pulse_snr() * d_mode.pulses_per_symbol();
    d_path_snr = response.peak.power / response.peak.noise / double(symbols);
    return std::isfinite(d_scale) && d_scale > 0 && d_snr > 0;
}

void SymbolTemplate::learn_timing()
{
    const int n = d_filter.size();
    const Samples& weights = d_paths.weights();
    // A central difference gives 0.8 of a pulse's true slope, at two taps per pulse.
    constexpr double slope_gain = 0.8;
    for (int i = 1; i < n - 1; ++i)
        d_taps[i] = 0.5f * (weights[i - 1] - weights[i + 1]);
    d_taps[0] = 0.5f * (weights[n - 1] - weights[1]);
    d_taps[n - 1] = 0.5f * (weights[n - 2] - weights[0]);
    d_filter.correlator().spread(d_taps.data(), d_slope.data());
    const double slope_energy = kernels().dot(d_taps.data(), d_taps.data(), n).real();
    d_slope_scale = float(d_scale * slope_gain * d_paths.energy() / slope_energy);
    if (!std::isfinite(d_slope_scale))
        d_slope_scale = 0;
}

SymbolTemplate::Match SymbolTemplate::match(const Sample* symbol) const
{
    const ThreeDots dots =
        kernels().three_dots(symbol, d_symbol.data(), d_slope.data(), d_filter.size());
    return {d_scale * dots.with_y, d_slope_scale * dots.with_z, dots.energy};
}

} // namespace uwb
