#pragma once

#include "rx/toa/first_path.h"
#include "rx/toa/pulse_equaliser.h"

#include <array>
#include <cmath>

namespace uwb::first_path {

// A position and its standard deviation, in taps.
struct Estimate {
    double index;
    double sigma;
};

// The most that a pulse rings, in amplitude, so many pulse durations from its peak.
double ringing(double pulses);

// What every method needs to know of a response: its noise, and which of its peaks are paths.
// Positions are in taps, and may lie outside the response.
class CirStatistics {
public:
    // False if nothing stands out of the noise. The response, and the equaliser if there is one,
    // must outlive the calls below.
    bool take(const ImpulseResponse& response, const ToaProfile& profile,
              PulseEqualiser* equaliser);
    const ToaProfile& profile() const { return d_profile; }

    std::complex<double> tap(long i) const { return holds(i) ? d_taps[i] : tap_outside(i); }
    double power(long i) const { return holds(i) ? d_power[i] : power_outside(i); }
    // The band-limited curve through the taps.
    std::complex<double> between_taps(double position) const;

    // The position inside the response: wrapped if that is circular, and otherwise clamped.
    double inside(double position) const;

    long size() const { return long(d_power.size()); }
    double taps_per_pulse() const { return d_taps_per_pulse; }
    long taps(double pulses) const
    {
        return long(pulses * d_taps_per_pulse + std::copysign(0.5, pulses));
    }
    bool is_circular() const;
    bool energy() const { return d_energy; }
    bool has_phase() const { return d_has_phase; }
    bool own_receiver() const { return d_own_receiver; }

    // The power of noise in a tap; in an energy response, its standard deviation.
    double noise() const { return d_noise; }
    // The same with the receiver's own artefacts, which grow with the signal.
    double floor() const;
    // The part of the noise that has not been through the matched filter.
    double white_fraction() const { return d_white_fraction; }
    const PulseShape& noise_correlation() const;
    // The pulse that has been equalised, if any, and the power that its spread may put in a tap.
    const LearntPulse* pulse() const { return d_equaliser ? &d_equaliser->pulse() : nullptr; }
    double stray_power(long i) const;

    long strongest() const { return d_strongest; }
    // The earliest peak that is neither noise nor a sidelobe.
    long first_peak() const { return d_first_peak; }
    // Whether the strongest path has company of any weight.
    bool has_echoes() const { return d_has_echoes; }
    // Whether a filter has emptied the spectrum at the first frequencies, on both sides, going by
    // what the strongest path has at the second.
    using Frequencies = std::array<double, 3>;
    bool lacks_band(const Frequencies& outside, const Frequencies& inside) const;
    bool is_path(long i) const;
    // The amplitude that a path at this tap has to pass.
    double threshold(long i) const;

private:
    bool holds(long i) const { return size_t(i) < d_power.size(); }
    std::complex<float> tap_outside(long i) const;
    double power_outside(long i) const;
    std::optional<size_t> locate(long i) const;
    bool measure_powers();
    void remove_spur();
    void estimate_noise();
    double quiet_end_noise() const;
    long first_rise(long from) const;
    bool find_echoes() const;
    double smoothed_amplitude(long i) const;

    ToaProfile d_profile;
    const PulseEqualiser* d_equaliser = nullptr;
    Span<const std::complex<float>> d_taps;
    std::vector<std::complex<float>> d_cleaned;
    std::vector<double> d_power;
    std::vector<double> d_scratch;
    double d_taps_per_pulse = 0;
    double d_noise = 0;
    double d_white_fraction = 0;
    long d_strongest = 0;
    long d_first_peak = 0;
    bool d_energy = false;
    bool d_has_phase = false;
    bool d_own_receiver = false;
    bool d_is_noise_given = false;
    bool d_has_echoes = false;
};

} // namespace uwb::first_path
