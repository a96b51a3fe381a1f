#include "rx/toa/first_path_pulses.h"

#include "dsp/fft.h"

#include <algorithm>
#include <cmath>

namespace uwb::first_path {
namespace {

using Complex = std::complex<double>;

constexpr int points_per_pulse = 32;
constexpr int table_size = 64 * points_per_pulse;
constexpr int grid_rows = PulseShape::grid_steps / 2, grid_columns = 4 * PulseShape::grid_reach;

using Spectrum = Complex (*)(double frequency);

double low_pass(double f, double edge, double softness)
{
    return 0.5 - 0.5 * std::tanh((f - edge) / (2 * softness));
}

Complex butterworth(double f, int order)
{
    Complex response = 1;
    for (int k = 0; k < order; ++k)
        response /= Complex(0, f) - std::polar(1.0, M_PI * (2 * k + 1 + order) / (2 * order));
    return response;
}

Complex reference(double f) { return root_raised_cosine(f) * root_raised_cosine(f); }
Complex wider(double f) { return root_raised_cosine(f * 1.05) * root_raised_cosine(f); }
Complex narrower(double f) { return root_raised_cosine(f * 0.95) * root_raised_cosine(f); }
Complex cut(double f) { return reference(f) * radio_filter(f); }
template <int hundredths>
Complex beyond(double f)
{
    return reference(f) * (1 - low_pass(f, hundredths / 100.0, 0.005));
}
Complex unfiltered_reference(double f) { return root_raised_cosine(f); }
Complex unfiltered_causal(double f) { return butterworth(f / ToaProfile::chip_pulse_corner, 5); }

// The digital Butterworth pulse, at two samples per chip, that many generators use.
Complex causal(double f)
{
    return f < 1 ? butterworth(std::tan(M_PI_2 * f), 4) * root_raised_cosine(f) : 0;
}

// With no precursor, as 802.15.4z recommends.
Complex rounded(double f)
{
    return butterworth(f / ToaProfile::rounded_pulse_corner, 5) * root_raised_cosine(f);
}
Complex cut_causal(double f) { return causal(f) * radio_filter(f); }

// Each table is made when it is first needed.
template <Spectrum spectrum>
const PulseShape& shape()
{
    static const PulseShape table(spectrum);
    return table;
}

template <Spectrum spectrum, Spectrum echo_spectrum = spectrum>
PulseModel model(double ToaProfile::*prior, double mismatch)
{
    return {shape<spectrum>(), shape<echo_spectrum>(), prior, mismatch};
}

} // namespace

double root_raised_cosine(double f) { return std::cos(M_PI * std::clamp(f - 0.25, 0.0, 0.5)); }

double radio_filter(double f) { return low_pass(f, 0.42, 0.012); }

PulseShape::PulseShape(const std::function<Complex(double)>& spectrum)
    : d_table(table_size), d_scale(1)
{
    Fft fft(table_size);
    std::fill_n(fft.data(), table_size, 0);
    for (int k = 0; k < table_size / 2; ++k) {
        // The alternating sign moves time 0 to the middle of the table.
        const double weight = (k == 0 ? 0.5 : 1) * (k % 2 ? -1 : 1);
        fft.data()[k] = weight * spectrum(double(k) * points_per_pulse / table_size);
    }
    fft.inverse();
    std::transform(fft.data(), fft.data() + table_size, d_table.begin(),
                   [](auto value) { return value.real(); });

    const auto top = std::max_element(d_table.begin(), d_table.end());
    d_peak_position = double(top - d_table.begin()) +
                      0.5 * (top[-1] - top[1]) / (double(top[-1]) - 2 * top[0] + top[1]);
    d_scale = 1 / interpolate(d_peak_position);

    for (int row = 0; row < grid_rows; ++row)
        for (int column = 0; column < grid_columns; ++column)
            d_grid.push_back((*this)(double(column * grid_rows + row) / grid_steps - grid_reach));
    for (int step = 0; step < 2 * grid_reach * grid_steps; ++step)
        d_backwards.push_back((*this)(grid_reach - double(step) / grid_steps));
}

const double* PulseShape::backwards_from(double time) const
{
    return &d_backwards[size_t((grid_reach - time) * grid_steps)];
}

const double* PulseShape::on_grid(double time) const
{
    const auto steps = size_t((time + grid_reach) * grid_steps);
    return &d_grid[steps % grid_rows * grid_columns + steps / grid_rows];
}

double PulseShape::operator()(double time) const
{
    return d_scale * interpolate(d_peak_position + time * points_per_pulse);
}

// A cubic through four points.
double PulseShape::interpolate(double position) const
{
    if (!(position >= 1 && position < table_size - 2))
        return 0;
    const int whole = int(position);
    const double x = position - whole;
    const double a = d_table[whole - 1], b = d_table[whole], c = d_table[whole + 1],
                 d = d_table[whole + 2];
    return b + x * (c - b +
                    (x - 1) * ((2 - x) * (a - 2 * b + c) + (1 + x) * (b - 2 * c + d)) * (1.0 / 6));
}

const PulseShape& reference_shape() { return shape<reference>(); }

const PulseShape& chip_shape() { return shape<unfiltered_causal>(); }

const LostBand& radio_band_edge()
{
    static const LostBand band{shape<beyond<39>>(), 0.01};
    return band;
}

const std::vector<PulseModel>& filtered_pulses()
{
    constexpr auto odd = &ToaProfile::odd_pulse_prior;
    static const std::vector<PulseModel> models = {
        model<reference>(nullptr, 0),
        model<wider>(odd, 1e-5),
        model<narrower>(odd, 1e-5),
        model<cut>(odd, 1e-3),
        model<causal>(odd, 1e-5),
        model<rounded, reference>(&ToaProfile::rounded_pulse_prior, 0),
    };
    return models;
}

const std::vector<PulseModel>& all_pulses()
{
    static const std::vector<PulseModel> models = [] {
        auto more = filtered_pulses();
        more.push_back(model<unfiltered_reference>(&ToaProfile::unfiltered_pulse_prior, 0));
        more.push_back(model<unfiltered_causal>(&ToaProfile::chip_pulse_prior, 1e-4));
        return more;
    }();
    return models;
}

const std::vector<PulseModel>& cut_pulses()
{
    static const std::vector<PulseModel> models = {
        model<cut>(nullptr, 1e-4), model<cut_causal>(&ToaProfile::cut_causal_pulse_prior, 1e-4)};
    return models;
}

const std::vector<PulseModel>& ringing_pulses()
{
    // Each power is about a quarter of what the band adds to the pulse's peak.
    static const LostBand bands[] = {{shape<beyond<51>>(), 0.002},
                                     {shape<beyond<41>>(), 0.01},
                                     {shape<beyond<29>>(), 0.05},
                                     {shape<beyond<18>>(), 0.15}};
    static const std::vector<PulseModel> models = [] {
        std::vector<PulseModel> all;
        for (const LostBand& band : bands) {
            all.push_back(model<reference>(&ToaProfile::ringing_pulse_prior, 1e-5));
            all.back().lost_band = &band;
        }
        return all;
    }();
    return models;
}

} // namespace uwb::first_path
