#include "rx/sync/band_filler.h"

#include <algorithm>

namespace uwb {
namespace {

constexpr double pulse_span = 8;
// The share of a peak that one round takes. A small one lets neighbouring paths share it fairly.
constexpr float loop_gain = 0.3f;
constexpr int most_rounds = 600;
constexpr float least_over_noise = 9, least_under_peak = 1e-6f;
constexpr float earlier_handicap = 4, sure_over_inferred = 2;
constexpr int sidelobe_reach_taps = 128;

bool is_weaker(Sample a, Sample b) { return std::norm(a) < std::norm(b); }

Samples transformed(Fft& fft, const Samples& in, void (Fft::*direction)())
{
    std::copy(in.begin(), in.end(), fft.data());
    (fft.*direction)();
    return {fft.data(), fft.data() + fft.size()};
}

// The symbol that a path at tap 0 makes.
Samples one_path(const PhyMode& mode)
{
    CodeCorrelator correlator(mode, false);
    const auto pulse = matched_filter_taps(mode, pulse_span);
    Samples taps(correlator.size()), symbol(correlator.size());
    std::copy(pulse.begin(), pulse.end(), taps.begin());
    std::rotate(taps.begin(), taps.begin() + pulse.size() / 2, taps.end());
    correlator.spread(taps.data(), symbol.data());
    return symbol;
}

// The noise's power in a response that paths fill by less than half.
float noise_in(Samples response)
{
    const auto middle = response.begin() + response.size() / 2;
    std::nth_element(response.begin(), middle, response.end(), is_weaker);
    return std::norm(*middle) / float(M_LN2);
}

int strongest_of(const Samples& taps, int first, int end)
{
    return int(std::max_element(&taps[first], taps.data() + end, is_weaker) - taps.data());
}

// The gains of the paths that make up a circular response, in which one at tap 0 makes `shape`.
// The earliest path so far is passed only for what later ones cannot explain.
Samples paths_in(Samples response, const Samples& shape, float noise)
{
    const int n = int(response.size());
    Samples paths(n);
    int earliest = strongest_of(response, 0, n);
    const float least =
        std::max(least_over_noise * noise, least_under_peak * std::norm(response[earliest]));
    for (int round = 0; round < most_rounds; ++round) {
        int tap = strongest_of(response, earliest, n);
        const int earlier = strongest_of(response, 0, earliest + 1);
        const float power = std::norm(response[tap]);
        const float handicap = earlier + 1 == earliest || !(power > least) ? 1 : earlier_handicap;
        if (std::norm(response[earlier]) > handicap * power)
            earliest = tap = earlier;
        if (!(std::norm(response[tap]) > least))
            break;
        const Sample gain = loop_gain * response[tap] / shape[0].real();
        paths[tap] += gain;
        kernels().add_scaled(shape.data(), -gain, &response[tap], n - tap);
        kernels().add_scaled(shape.data() + (n - tap), -gain, response.data(), tap);
    }
    return paths;
}

// From the first path that stands over the noise to the first that stands over what was inferred
// around it, in taps. `scale` makes a path's gain the height of its peak.
int doubtful_taps(const Samples& paths, float scale, const Samples& inferred, float noise)
{
    const int strongest = strongest_of(paths, 0, int(paths.size()));
    int first_seen = strongest, first_sure = strongest;
    for (int tap = strongest - 1; tap >= std::max(2, strongest - sidelobe_reach_taps); --tap) {
        const float power =
            std::norm(scale * (paths[tap] + 0.5f * (paths[tap - 1] + paths[tap + 1])));
        if (paths[tap] == Sample(0) || power < noise)
            continue;
        first_seen = tap;
        if (power >
            sure_over_inferred * std::norm(inferred[strongest_of(inferred, tap - 2, tap + 2)]))
            first_sure = tap;
    }
    return first_sure - first_seen;
}

} // namespace

int fill_band(const PhyMode& mode, const Cut& cut, Samples& symbol)
{
    const int n = int(symbol.size());
    Fft fft(n);
    const Samples path = transformed(fft, one_path(mode), &Fft::forward);
    Samples spectrum = transformed(fft, symbol, &Fft::forward), response(n), shape(n);
    // Scaled so that powers stay within a float's range.
    const float scale = 1 / (float(n) * float(n));
    for (int i = 0; i < n; ++i) {
        response[i] = scale * spectrum[i] * std::conj(path[i]);
        shape[i] = scale * cut.gain_at(double(i) / n) * std::norm(path[i]);
    }
    const Samples taps = transformed(fft, response, &Fft::inverse),
                  pulse = transformed(fft, shape, &Fft::inverse);
    const float noise = noise_in(taps);
    const Samples paths = paths_in(taps, pulse, noise);
    const Samples channel = transformed(fft, paths, &Fft::forward);
    for (int i = 0; i < n; ++i) {
        const Sample lost = (1 - cut.gain_at(double(i) / n)) * channel[i] * path[i];
        spectrum[i] = (spectrum[i] + lost) / float(n);
        response[i] = scale * lost * std::conj(path[i]);
    }
    symbol = transformed(fft, spectrum, &Fft::inverse);
    return doubtful_taps(paths, pulse[0].real() / cut.kept_share,
                         transformed(fft, response, &Fft::inverse), noise);
}

} // namespace uwb
