#include "rx/sync/sync_tracker.h"

#include "rx/acquisition/cfo_estimator.h"

namespace uwb {
namespace {

// Times the noise. The first is what a hit must keep once its carrier is refined. The second lies
// so far beyond the best that a search can pick from noise that it happens about once in a year.
constexpr float lock_threshold = 13, frame_threshold = 38;
constexpr int least_sync_symbols = 4;
// Log-likelihood ratios, beyond which a change in the running sum is not noise.
constexpr double certain = 14;

} // namespace

SyncTracker::SyncTracker(std::vector<PhyMode> variants, Downconverter& downconverter,
                         const PreambleSearch& search)
    : d_variants(std::move(variants)), d_downconverter(downconverter),
      d_size(downconverter.symbol_size()),
      d_uncertainty_rad(downconverter.energy() ? 0 : 1.5 * search.guess_spacing_rad()),
      d_alias_rad(search.alias_rad()), d_template(d_variants.front(), downconverter.energy()),
      d_sum(d_size), d_mean(d_size)
{
    for (const PhyMode& variant : d_variants) {
        d_longest_sfd = std::max(d_longest_sfd, int(variant.sfd_sequence().size()));
        int sum = 0;
        for (const int8_t element : variant.sfd_sequence())
            d_sfd_rise = std::max(d_sfd_rise, sum += 2 * expected_weight(element) - 1);
    }
    const int slots = memory_symbols() + 1;
    d_symbols.assign(slots, Symbol{0, 0, {0, 0}, 0, {}});
    d_ring.resize(size_t(std::max(slots, search.window_symbols())) * d_size);
}

bool SyncTracker::lock(const SampleView& view, const Hit& hit, int64_t earliest)
{
    // Symbol 0 is the window's middle one, so that the guess's error drifts equally both ways.
    const int half = hit.symbols / 2;
    const int shift = hit.tap - SymbolTemplate::path_tap - (hit.tap > d_size / 2 ? d_size : 0);
    const Position anchor =
        hit.first + std::round((shift + (half + 0.5) * d_size) * d_downconverter.step());
    PhaseFilter guess(0, 0);
    guess.rate_rad = hit.rate_rad;
    TimingTracker clock(d_downconverter, anchor, guess, 0);
    d_tones = hit.tones;

    Sample values[block_symbols * PreambleSearch::most_blocks];
    for (int k = 0; k < hit.symbols; ++k) {
        clock.move_to(k - half);
        d_downconverter.read_symbols(view, clock.grid(), d_tones, &d_ring[size_t(k) * d_size], 1);
        values[k] = d_template.strongest_path_of(&d_ring[size_t(k) * d_size]);
    }
    const CarrierRun run = fit_carrier_run({values, size_t(hit.symbols)}, d_uncertainty_rad);
    const int count = run.length();
    std::fill(d_mean.begin(), d_mean.end(), 0);
    for (int k = run.first; k < run.end; ++k)
        kernels().add_scaled(&d_ring[size_t(k) * d_size],
                             std::polar(1.0f / count, float(-run.turn_rad * (k - half))),
                             d_mean.data(), d_size);
    if (count < 2 || !d_template.learn(d_mean.data(), count, lock_threshold))
        return false;
    d_learned = count;
    d_template.learn_timing();

    // Twice a line fit's variances, because the filter is about to see these symbols again.
    const double variance = 1 / (d_template.snr() * count);
    const int middle = (run.first + run.end) / 2 - half;
    PhaseFilter carrier(variance, 12 * variance / (count * count));
    carrier.rate_rad = hit.rate_rad + run.turn_rad;
    carrier.phase_rad = carrier.rate_rad * middle;
    d_clock.emplace(d_downconverter, anchor, carrier, middle);
    d_clock->move_to(run.first - half);
    rewind(view, earliest);
    plan_step();

    d_first = d_unfolded = d_peak = d_clock->index();
    d_evidence = d_peak_evidence = 0;
    std::fill(d_sum.begin(), d_sum.end(), 0);
    return true;
}

// Leaves the clock at the likeliest first symbol.
void SyncTracker::rewind(const SampleView& view, int64_t earliest)
{
    TimingTracker clock = *d_clock;
    for (double evidence = 0; evidence > -certain;) {
        clock.move_to(clock.index() - 1);
        // Half a symbol of grace, for a frame that begins on the stream's first sample.
        if (clock.start_of(clock.index()).whole + d_downconverter.symbol_step() / 2 <
            double(earliest))
            return;
        d_downconverter.read_symbols(view, clock.grid(), d_tones, d_ring.data(), 1);
        const Sample weight = d_template.weight_of(d_ring.data());
        clock.measure(weight.imag(), 0, d_template.snr());
        evidence += evidence_of(weight);
        if (evidence > 0) {
            evidence = 0;
            d_clock = clock;
        }
    }
}

void SyncTracker::plan_step()
{
    d_step_end = d_downconverter.end_of(d_clock->start_of(d_clock->index()), d_size);
}

SyncTracker::Outcome SyncTracker::step(const SampleView& view)
{
    const int index = d_clock->index();
    Sample* read = samples(index);
    d_downconverter.read_symbols(view, d_clock->grid(), d_tones, read, 1);
    const auto [weight, late_taps] = d_template.weight_and_lateness_of(read);
    const PhaseFilter before = d_clock->carrier();
    const auto reading = d_clock->measure(weight.imag(), late_taps, d_template.snr());
    symbol(index) = {weight, d_evidence, before, d_clock->carrier().phase_rad, reading};
    d_clock->move_to(index + 1);
    plan_step();

    d_evidence += evidence_of(weight);
    if (d_evidence > d_peak_evidence) {
        d_peak_evidence = d_evidence;
        d_peak = index + 1;
    }

    int safe = std::max(d_unfolded, index + 1 - memory_symbols());
    while (safe < d_peak && precedes_sfd(safe))
        ++safe;
    const bool holds = fold_until(safe);

    const int since_peak = index + 1 - d_peak;
    const int slack = int(std::min<double>(most_slack_symbols, 1 + certain / d_template.snr()));
    const bool ended =
        since_peak >= d_longest_sfd + slack && d_evidence < d_peak_evidence - certain;
    if (holds && !ended && since_peak < d_longest_sfd + most_slack_symbols)
        return Outcome::tracking;
    d_explained_end = d_clock->start_of(d_peak).whole;
    return holds ? finish() : Outcome::lost;
}

double SyncTracker::alias_error_rad() const
{
    const bool is_early = d_clock->index() - d_first < alias_check_symbols;
    return is_early && d_clock->drifts() ? d_clock->rates(d_alias_rad).unaliased_rad : 0;
}

// Whether the sum has risen further since this symbol than it can from the start of an SFD, even
// with noise, and with an error in the template's gain.
bool SyncTracker::precedes_sfd(int index)
{
    const double symbols_worth = d_sfd_rise + 1.5 + 0.15 * (d_peak - index);
    return d_peak_evidence - symbol(index).evidence > certain + symbols_worth * d_template.snr();
}

// False if the longer fold shows that the lock was on noise or on another code.
bool SyncTracker::fold_until(int end)
{
    for (; d_unfolded < end; ++d_unfolded) {
        // The first symbol lacks its forerunner's echoes, and real transmitters are still settling.
        if (d_unfolded == d_first)
            continue;
        const Symbol& known = symbol(d_unfolded);
        const auto residual =
            std::polar(1.0f, float(known.before.phase_rad - known.tracked_phase_rad));
        kernels().add_scaled(samples(d_unfolded), residual, d_sum.data(), d_size);
        d_clock->accept(known.reading);
    }
    const bool is_weak = d_template.snr() < most_trusted_snr;
    return !is_weak || d_clock->accepted() < 2 * d_learned || learn_from_fold(lock_threshold);
}

bool SyncTracker::learn_from_fold(float times_noise)
{
    d_learned = d_clock->accepted();
    std::transform(d_sum.begin(), d_sum.end(), d_mean.begin(),
                   [scale = 1.0f / float(d_learned)](Sample x) { return scale * x; });
    return d_template.learn(d_mean.data(), d_learned, times_noise);
}

// After the SFD the symbols correlate to nothing, which adds nothing to the score.
SyncTracker::Delimiter SyncTracker::rate_delimiter(const PhyMode& mode, int start)
{
    const Chips& sfd = mode.sfd_sequence();
    // The loop took these symbols for SYNC, so the carrier is predicted from before them.
    const PhaseFilter& carrier = symbol(start).before;
    double match = 0, misfit = 0, scatter = 0;
    for (int i = 0; i < int(sfd.size()); ++i) {
        const Symbol& heard = symbol(start + i);
        const double error_rad =
            heard.before.phase_rad - (carrier.phase_rad + i * carrier.rate_rad);
        const Sample weight = heard.weight * std::polar(1.0f, float(error_rad));
        const int expected = expected_weight(sfd[i]);
        match += expected * (2 * weight.real() - expected);
        misfit += std::pow(weight.real() - expected, 2);
        scatter += std::pow(weight.imag(), 2);
    }
    // Noise and interference show in the imaginary parts as much as in the real ones.
    const double length = double(sfd.size());
    const double variance = std::max(0.5 / d_template.snr(), scatter / length);
    // A SYNC is nearly always followed by an SFD, so silence must be clearly the likelier. Energy's
    // weights are too rough for that.
    const double least_match = d_downconverter.energy() ? 0 : -certain / 2 / d_template.snr();
    return {&mode, start, symbol(start).evidence + d_template.snr() * match,
            match > least_match && misfit < variance * (2 * length + 2 * certain)};
}

// In the middle of the first symbol after the SFD.
double SyncTracker::phase_after(const Delimiter& delimiter)
{
    PhaseFilter carrier = symbol(delimiter.start).before;
    int index = delimiter.start;
    for (const int8_t sign : delimiter.mode->sfd_sequence()) {
        const Symbol& heard = symbol(index++);
        const Sample weight =
            heard.weight * std::polar(1.0f, float(heard.before.phase_rad - carrier.phase_rad));
        if (sign)
            carrier.correct(sign * weight.imag(), d_template.snr());
        carrier.advance(1);
    }
    return carrier.phase_rad;
}

SyncTracker::Outcome SyncTracker::finish()
{
    Delimiter best{nullptr, std::max(d_peak, d_unfolded), -INFINITY, false};
    for (const PhyMode& variant : d_variants) {
        const int last = d_clock->index() - int(variant.sfd_sequence().size());
        for (int start = d_unfolded; start <= last; ++start)
            if (const Delimiter candidate = rate_delimiter(variant, start);
                candidate.score > best.score)
                best = candidate;
    }
    const double phase_rad = best.fits ? phase_after(best) : 0;
    if (!fold_until(best.start) || d_clock->accepted() < least_sync_symbols ||
        !learn_from_fold(frame_threshold))
        return Outcome::lost;
    if (!best.fits)
        return Outcome::no_sfd;

    const int rmarker = best.start + int(best.mode->sfd_sequence().size());
    const TimingTracker::Rates rates = d_clock->rates(d_alias_rad);
    if (rates.unaliased_rad != 0) {
        const double step_rad = -rates.unaliased_rad / d_size;
        for (int i = 0; i < d_size; ++i)
            d_mean[i] *= Sample(std::polar(1.0, step_rad * (i - d_size / 2)));
    }
    const int lead = strongest_path_tap(d_size) - SymbolTemplate::path_tap;
    std::rotate(d_mean.begin(), d_mean.end() - lead, d_mean.end());
    const Grid grid = d_clock->grid_from(rmarker, phase_rad, rates).skip(-lead);
    d_preamble = {best.mode, &d_mean, d_clock->accepted(), best.start - d_first, grid,
                  rates,     d_tones};
    d_explained_end = d_preamble.grid.first.whole;
    return Outcome::found;
}

} // namespace uwb
