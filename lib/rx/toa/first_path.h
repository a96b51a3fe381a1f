#pragma once

#include "phy/span.h"
#include "rx/toa/learnt_pulse.h"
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

// Whose receiver made a response: our own, with its matched filter, or a chip's.
enum class ResponseKind { own, chip };
const std::vector<std::string>& response_kinds();
ResponseKind response_kind(const std::string& name);

struct ImpulseResponse {
    Span<const std::complex<float>> taps; // after the pulse's matched filter; circular
    std::optional<double> noise_power;    // in one tap; estimated from the taps if unknown
    double tap_s;
    double pulse_s; // Tp of the reference pulse
    bool energy;    // the real parts hold energy, with the noise's mean removed
    // If unknown, a noise power or a learnt pulse marks the response as our own.
    std::optional<ResponseKind> kind{};
};

struct FirstPath {
    double index; // fractional tap
    double sigma_s;
    double nlos_probability;
    double threshold; // the amplitude that a path had to pass
};

// The standard's figure-of-merit octet for an arrival of this quality; 0 if it can claim nothing.
uint8_t figure_of_merit(double sigma_s, double nlos_probability, const ToaProfile& profile = {},
                        ResponseKind kind = ResponseKind::own);

// The NLOS probability of a response that lacked later paths, with this many times its own energy.
double nlos_with_later_paths(double probability, double later_energy_ratio);

// The names that FirstPathFinder takes. The default comes first.
const std::vector<std::string>& first_path_methods();

// Holds work space, so each thread needs its own.
class FirstPathFinder {
public:
    // With a pulse, it takes only responses that have a phase.
    explicit FirstPathFinder(const std::string& method,
                             std::shared_ptr<const LearntPulse> pulse = nullptr);
    ~FirstPathFinder();

    std::optional<FirstPath> find(const ImpulseResponse& response, const ToaProfile& profile = {});

private:
    struct State;
    std::unique_ptr<State> d_state;
};

} // namespace uwb
