#pragma once

#include "phy/span.h"
#include "rx/toa/profile.h"

#include <complex>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace uwb {

// Every method finds a path in a response whose peak has this many times its given noise power.
constexpr double sure_path_over_noise = 40;

struct ImpulseResponse {
    Span<const std::complex<float>> taps; // after the pulse's matched filter; circular
    std::optional<double> noise_power;    // in one tap; estimated from the taps if unknown
    double tap_s;
    double pulse_s; // Tp of the reference pulse
    bool energy;    // the real parts hold energy, with the noise's mean removed
};

struct FirstPath {
    double index; // fractional tap
    double sigma_s;
    double nlos_probability;
    double threshold; // the amplitude that a path had to pass
};

// The standard's figure-of-merit octet for an arrival of this quality; 0 if it can claim nothing.
uint8_t figure_of_merit(double sigma_s, double nlos_probability, const ToaProfile& profile = {});

// The names that FirstPathFinder takes. The default comes first.
const std::vector<std::string>& first_path_methods();

// Holds work space, so each thread needs its own.
class FirstPathFinder {
public:
    explicit FirstPathFinder(const std::string& method);
    ~FirstPathFinder();

    std::optional<FirstPath> find(const ImpulseResponse& response, const ToaProfile& profile = {});

private:
    struct State;
    std::unique_ptr<State> d_state;
};

} // namespace uwb
