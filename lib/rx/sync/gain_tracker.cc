#include "rx/sync/gain_tracker.h"

#include <algorithm>
#include <numeric>

namespace uwb {
namespace {

// Ratios of amplitude. Smaller steps do no harm.
constexpr double least_step = 1.15, least_step_in_weights = 1.19, least_step_when_cut = 1.4;
constexpr double largest_step = 13;
// Long echoes and data can give a symbol that is not SYNC nearly this weight.
constexpr double least_sync_weight = 0.2;
// Of a weight: what the template's own errors add, and the noise up to which one weight alone
// tells level and phase.
constexpr double least_sigma = 0.03, precise_sigma = 0.12;
constexpr double calm_sigma = 0.06;
constexpr double model_error = 0.15;
constexpr int like_symbols = 3;
constexpr double certain = 12;
constexpr double residual_memory_symbols = 10;

bool is_step(double ratio, double least) { return ratio > least || ratio * least < 1; }

} // namespace

int GainTracker::observe(const Observation& symbol)
{
    const Sample weight = symbol.weight / d_level;
    std::rotate(d_latest.begin(), d_latest.begin() + 1, d_latest.end());
    d_latest.back() = weight;
    std::rotate(d_latest_residuals.begin(), d_latest_residuals.begin() + 1,
                d_latest_residuals.end());
    d_latest_residuals.back() = symbol.residual;
    const double sigma =
        std::max(least_sigma, std::sqrt(0.5 / symbol.snr * d_residual / d_first_residual));
    const double ratio = std::sqrt(symbol.residual / d_residual) / d_level;
    const int unsettled = d_unsettled_symbols++;
    if (!symbol.is_cut && ratio > 0 && std::isfinite(ratio) &&
        follow_residual(weight, ratio, sigma, symbol.is_sync))
        return std::clamp(unsettled + 1, 2, int(d_latest.size()));
    return follow_weights(sigma, symbol.is_cut ? least_step_when_cut : least_step_in_weights)
               ? like_symbols + 1
               : 0;
}

// `ratio` is the step in amplitude that the residual shows.
bool GainTracker::follow_residual(Sample weight, double ratio, double sigma, bool is_sync)
{
    if (!is_step(ratio, least_step)) {
        d_support = 0;
        d_unsettled_symbols = 0;
        d_residual *= 1 + (ratio * ratio - 1) / residual_memory_symbols;
        return false;
    }
    const bool is_precise = sigma < precise_sigma;
    const double size = is_precise ? std::abs(weight) : weight.real();
    // An SFD's silent symbols say nothing of the gain.
    if (size < std::min(ratio, 1.0) / 2 && (ratio < 1 || is_precise))
        return false;
    const double support =
        (std::pow(size - 1, 2) - std::pow(size - ratio, 2)) / (2 * std::pow(sigma * ratio, 2));
    const bool fits = std::abs(size / ratio - 1) < model_error + 3 * sigma &&
                      !is_step(ratio, largest_step) && (!is_precise || is_step(size, least_step));
    if (support > 0 && !fits)
        return false;
    // A symbol that holds the step fits neither case, so one alone must not decide against it.
    d_support += std::max(support, -0.6 * certain);
    if (d_support < -certain) {
        d_support = 0;
        d_unsettled_symbols = 0;
        d_residual *= ratio * ratio;
    }
    if (d_support < certain)
        return false;
    const bool follows_silence = std::abs(d_latest.end()[-2]) < least_sync_weight;
    const double turn_rad =
        std::arg((is_sync && !follows_silence) || weight.real() > 0 ? weight : -weight);
    step(is_precise ? size : ratio, is_precise && std::abs(turn_rad) > 4 * sigma ? turn_rad : 0,
         true);
    return true;
}

bool GainTracker::follow_weights(double sigma, double least)
{
    const auto count = float(like_symbols);
    const auto first = d_latest.end() - like_symbols;
    const Sample mean = std::reduce(first, d_latest.end()) / count;
    const double size = std::abs(mean), doubt = 6 * sigma / std::sqrt(count);
    const auto is_alike = [&](Sample weight) {
        return std::abs(weight - mean) < model_error * size + 2 * sigma;
    };
    if (!(mean.real() > std::max(least_sync_weight, doubt) && std::abs(size - 1) > doubt &&
          is_step(size, least) && std::all_of(first, d_latest.end(), is_alike)))
        return false;
    // The noise may have stayed as it was. If not, the next symbols will tell.
    d_residual /= size * size;
    // Another sender that begins or ends can move the weights too, but it moves the residual more.
    const double ratio = std::sqrt(d_latest_residuals.back() / d_latest_residuals.front());
    const bool is_alone =
        ratio * least_step > std::min(size, 1.0) && ratio < least_step * std::max(size, 1.0);
    const bool is_sudden = std::abs(d_latest.front() - 1.0f) < std::abs(size - 1) / 3 + sigma;
    const bool has_noise_stepped = is_alone && !is_step(ratio / size, least_step);
    // Crosstalk from a strong sender makes the weights wander.
    const bool is_calm =
        sigma < calm_sigma && std::all_of(first, d_latest.end(), [&](Sample weight) {
            return std::abs(weight - float(size)) < 3 * sigma * std::max(size, 1.0);
        });
    const bool is_gain = has_noise_stepped || (is_alone && is_sudden && is_calm);
    d_has_wandered |= !is_gain;
    step(size, 0, is_gain);
    return true;
}

void GainTracker::step(double ratio, double turn_rad, bool is_sudden)
{
    d_level *= float(ratio);
    d_stepped_level *= is_sudden && !d_has_wandered ? float(ratio) : 1;
    d_phase_rad += turn_rad;
    d_support = 0;
    d_unsettled_symbols = 0;
    d_latest = {};
}

} // namespace uwb
