#include "rx/sync/sync_tracker.h"

#include "rx/sync/band_filler.h"

#include <numeric>
#include <utility>

namespace uwb {
namespace {

// Times the noise. The first is what a hit must keep once its carrier is refined. The second lies
// so far beyond the best that a search can pick from noise that it happens about once in a year.
constexpr float lock_threshold = 13, frame_threshold = 38;
constexpr double least_hopeful_snr = 0.8 * frame_threshold;
constexpr int least_sync_symbols = 4, usual_sfd_symbols = 8;
// Log-likelihood ratios, beyond which a change in the running sum is not noise.
constexpr double certain = 14;
// Times the noise: a response this clear gains less from more symbols than a cut band can harm it.
constexpr float ample_threshold = 200;
// Cutting a band out of the symbols that a lock learns from must raise their SNR by this factor.
constexpr double worth_cutting = 1.5;
// Of a symbol's energy. Below it, the watch need not spend a pass over the input.
constexpr float rise_worth_watching = 1.3f;
// A cut that keeps more of the pulse than this leaves the signal as it was.
constexpr float whole_share = 0.995f;
// In pulse durations. An amplifier's delay depends on its gain, and the samples cannot tell how.
constexpr double gain_step_sigma = 0.05;
// In pulse durations, times the root of the share of the response's band that had to be inferred.
constexpr double filled_band_sigma = 0.25;

constexpr double least_blended_snr = 8;
// A smaller blend cannot pass for a step in the gain.
constexpr double least_share_for_step = 0.12;

} // namespace

SyncTracker::SyncTracker(std::vector<PhyMode> variants, Downconverter& downconverter,
                         const PreambleSearch& search)
    : d_variants(std::move(variants)), d_downconverter(downconverter),
      d_size(downconverter.symbol_size()),
      d_uncertainty_rad(downconverter.energy() ? 0 : 1.5 * search.guess_spacing_rad()),
      d_alias_rad(search.alias_rad()), d_template(d_variants.front(), downconverter.energy()),
      d_mean(d_size), d_fold(d_size), d_uncut_fold(d_size)
{
    for (const PhyMode& variant : d_variants) {
        d_longest_sfd = std::max(d_longest_sfd, int(variant.sfd_sequence().size()));
        int sum = 0;
        for (const int8_t element : variant.sfd_sequence())
            d_sfd_rise = std::max(d_sfd_rise, sum += 2 * expected_weight(element) - 1);
    }
    const int slots = memory_symbols() + 1;
    d_symbols.assign(slots, Symbol{0, 0, {0, 0}, 0, {}, 1, 1, 0, {}});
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
    d_tones = hit.tones;
    d_tones.has_band = false; // from here on, the watch decides
    const auto found = learn_from_window(view, hit, {d_downconverter, anchor, guess, 0});
    if (!found)
        return false;
    const CarrierRun& run = *found;
    const int count = d_learned = run.length();
    d_quiet_energy = 0;
    d_gain = GainTracker(residual_in(run));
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
    d_fold.clear();
    d_has_cut = false;
    d_lowest_level = INFINITY;
    d_highest_level = 0;
    d_largest_step = 1;
    return true;
}

// Leaves the window's symbols in the ring. Returns those that are SYNC.
std::optional<CarrierRun> SyncTracker::learn_from_window(const SampleView& view, const Hit& hit,
                                                         TimingTracker clock)
{
    const auto grid_of = [&](int k) {
        clock.move_to(k - hit.symbols / 2);
        return clock.grid();
    };
    const auto learn_uncut = [&] {
        for (int k = 0; k < hit.symbols; ++k)
            d_downconverter.read_symbols(view, grid_of(k), d_tones, &d_ring[size_t(k) * d_size], 1);
        return learn_from_ring(hit.symbols);
    };
    const auto uncut = learn_uncut();
    if (!uncut && !hit.tones.has_band)
        return std::nullopt;
    const double uncut_snr = uncut ? d_template.full_snr() : 0;
    d_watch = {uncut ? d_template.signal_power(1) : 0, 0};
    d_template_share = 1;

    float lost_shares[block_symbols * PreambleSearch::most_blocks];
    bool has_cut = false;
    for (int k = 0; k < hit.symbols; ++k) {
        const auto cut = d_downconverter.cut_symbols(view, grid_of(k), d_tones,
                                                     &d_ring[size_t(k) * d_size], 1, d_watch);
        lost_shares[k] = cut ? 1 - cut->kept_share : 0;
        has_cut |= cut.has_value();
    }
    if (!has_cut)
        return uncut;
    if (const auto run = learn_from_ring(hit.symbols);
        run && d_template.full_snr() > worth_cutting * uncut_snr) {
        d_template_share -=
            std::reduce(lost_shares + run->first, lost_shares + run->end) / float(run->length());
        return run;
    }
    if (!uncut)
        return std::nullopt;
    // Noise has a band too, behind a narrow filter, and the signal lies in it.
    d_watch.harmless =
        d_downconverter.input_power(view, grid_of(uncut->first), int64_t(uncut->length()) * d_size);
    return learn_uncut();
}

std::optional<CarrierRun> SyncTracker::learn_from_ring(int symbols)
{
    Sample values[block_symbols * PreambleSearch::most_blocks];
    for (int k = 0; k < symbols; ++k)
        values[k] = d_template.strongest_path_of(&d_ring[size_t(k) * d_size]);
    const CarrierRun run = fit_carrier_run({values, size_t(symbols)}, d_uncertainty_rad);
    const int count = run.length();
    std::fill(d_mean.begin(), d_mean.end(), 0);
    for (int k = run.first; k < run.end; ++k)
        kernels().add_scaled(&d_ring[size_t(k) * d_size],
                             std::polar(1.0f / count, float(-run.turn_rad * (k - symbols / 2))),
                             d_mean.data(), d_size);
    if (count < 2 || !d_template.learn(d_mean.data(), count, lock_threshold))
        return std::nullopt;
    return run;
}

// What the template leaves of a symbol of weight 1. The template has the symbols' mean amplitude,
// so amplitudes are averaged here too: the run may hold a step.
double SyncTracker::residual_in(const CarrierRun& run) const
{
    constexpr double least_share = 0.01; // the template's pulses are filtered twice
    double amplitude = 0;
    for (int k = run.first; k < run.end; ++k) {
        const Sample* heard = &d_ring[size_t(k) * d_size];
        amplitude += std::sqrt(kernels().dot(heard, heard, d_size).real()) / run.length();
    }
    return std::max(amplitude * amplitude - d_template.symbol_energy(),
                    least_share * d_template.symbol_energy());
}

// Reads the clock's current symbol.
SyncTracker::Measurement SyncTracker::measure(const SampleView& view, const TimingTracker& clock,
                                              GainTracker& gain, Sample* read, bool is_sync)
{
    Grid grid = clock.grid();
    grid.phase_rad += gain.phase_rad();
    d_downconverter.read_symbols(view, grid, d_tones, read, 1);
    SymbolTemplate::Match match = d_template.match(read);
    auto& [weight, late_taps, energy] = match;
    std::optional<Cut> cut;
    if (energy > rise_worth_watching * d_quiet_energy) {
        d_watch.signal = d_template.signal_power(std::max(gain.level(), std::abs(weight)));
        cut = d_downconverter.cut_symbols(view, grid, d_tones, read, 1, d_watch);
        d_quiet_energy = cut ? 0 : energy;
    }
    d_quiet_energy = std::min(d_quiet_energy, energy);
    if (cut) {
        match = d_template.match(read);
        const float share = std::min(1.0f, cut->kept_share / d_template_share);
        weight /= d_downconverter.energy() ? share * share : share;
    }

    const double residual = energy - std::norm(weight) * d_template.symbol_energy();
    const double phase_rad = gain.phase_rad();
    const int stepped =
        gain.observe({weight, residual, d_template.full_snr(), cut.has_value(), is_sync});
    if (stepped)
        weight *= std::polar(1.0f, float(phase_rad - gain.phase_rad()));
    if (cut && cut->kept_share > whole_share)
        cut.reset();
    return {weight / gain.level(), stepped ? 0 : late_taps / gain.level(), std::move(cut), stepped};
}

// Leaves the clock at the likeliest first symbol.
void SyncTracker::rewind(const SampleView& view, int64_t earliest)
{
    TimingTracker clock = *d_clock;
    GainTracker gain = d_gain;
    for (double evidence = 0; evidence > -certain;) {
        clock.move_to(clock.index() - 1);
        // Half a symbol of grace, for a frame that begins on the stream's first sample.
        if (clock.start_of(clock.index()).whole + d_downconverter.symbol_step() / 2 <
            double(earliest))
            return;
        const Sample weight = measure(view, clock, gain, d_ring.data(), true).weight;
        clock.measure(weight.imag(), 0, d_template.snr());
        evidence += evidence_of(weight);
        if (evidence > 0) {
            evidence = 0;
            d_clock = clock;
            d_gain = gain;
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
    auto [weight, late_taps, cut, stepped] =
        measure(view, *d_clock, d_gain, samples(index), index <= d_peak + 1);
    const PhaseFilter before = d_clock->carrier();
    auto reading = d_clock->measure(weight.imag(), late_taps, d_template.snr());
    // Without a band that the template has, echoes add up to another delay.
    reading.has_lateness = !cut || d_template_share < whole_share;
    symbol(index) = {weight,
                     d_evidence,
                     before,
                     d_clock->carrier().phase_rad,
                     reading,
                     d_gain.level(),
                     d_gain.stepped_level(),
                     d_gain.phase_rad(),
                     std::move(cut)};
    for (int k = std::max(d_unfolded, index + 1 - stepped); k <= index; ++k)
        symbol(k).holds_step = true;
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
    bool holds = fold_until(safe);

    const int since_peak = index + 1 - d_peak;
    const int slack = int(std::min<double>(most_slack_symbols, 1 + certain / d_template.snr()));
    const bool has_fallen = d_evidence < d_peak_evidence - certain;
    const bool ended = has_fallen && since_peak >= d_longest_sfd + slack;
    // A long SFD is not worth the wait behind what is too faint for a frame.
    if (has_fallen && !ended && since_peak >= usual_sfd_symbols + slack)
        holds &= snr_until_peak() > least_hopeful_snr;
    if (holds && !ended && since_peak < d_longest_sfd + most_slack_symbols)
        return Outcome::tracking;
    d_explained_end = d_clock->start_of(d_peak).whole;
    return holds ? finish() : Outcome::lost;
}

// Of the strongest path in those symbols together, from their mean weight.
double SyncTracker::snr_until_peak() const
{
    const double count = std::max(d_peak - d_first, 1);
    const double weight = (d_peak_evidence / (count * d_template.snr()) + 1) / 2;
    return count * d_template.path_snr() * weight * weight;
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
        // A step within a symbol gives the code sidelobes.
        const Symbol& known = symbol(d_unfolded);
        if (d_unfolded == d_first || known.holds_step)
            continue;
        if (known.cut && !std::exchange(d_has_cut, true))
            d_uncut_fold = d_fold;
        const auto factor =
            std::polar(1 / known.level, float(known.before.phase_rad - known.tracked_phase_rad));
        d_fold.add(samples(d_unfolded), factor, d_unfolded, known.reading.middle, known.cut);
        if (d_has_cut && !known.cut)
            d_uncut_fold.add(samples(d_unfolded), factor, d_unfolded, known.reading.middle, {});
        d_clock->accept(known.reading);
        if (!known.cut)
            note_level(known.stepped_level);
    }
    const bool is_weak = d_template.snr() < most_trusted_snr;
    return !is_weak || d_fold.count() < 2 * d_learned || learn_from(d_fold, lock_threshold);
}

void SyncTracker::note_level(float level)
{
    if (level == d_lowest_level && level == d_highest_level)
        return;
    d_lowest_level = std::min(d_lowest_level, level);
    d_highest_level = std::max(d_highest_level, level);
    for (const float step : {level / d_lowest_level, level / d_highest_level})
        if (std::abs(std::log(step)) > std::abs(std::log(d_largest_step)))
            d_largest_step = step;
}

bool SyncTracker::learn_from(const SymbolFold& fold, float times_noise)
{
    d_learned = fold.count();
    fold.mean(d_mean.data());
    d_template_share = d_has_cut ? fold.mean_cut().kept_share : 1;
    return d_template.learn(d_mean.data(), d_learned, times_noise);
}

// Leaves its mean in d_mean. Null if no fold is clear enough for a frame.
const SymbolFold* SyncTracker::learn_from_best_fold()
{
    if (d_has_cut && d_uncut_fold.count() > 0) {
        const bool is_most = d_uncut_fold.count() > d_fold.count() * 3 / 4;
        if (learn_from(d_uncut_fold, is_most ? frame_threshold : ample_threshold))
            return &d_uncut_fold;
    }
    return learn_from(d_fold, frame_threshold) ? &d_fold : nullptr;
}

// Puts back what was cut from the mean symbol, and tells what remains in doubt.
Doubts SyncTracker::mend_mean(const SymbolFold& fold)
{
    Doubts doubts;
    const double pulse_s = d_variants.front().pulse_s();
    const long step_db =
        std::lround((d_downconverter.energy() ? 10 : 20) * std::log10(d_largest_step));
    if (std::abs(step_db) > 1)
        doubts.warn("a gain step of about " + std::string(step_db > 0 ? "+" : "") +
                        std::to_string(step_db) + " dB fell within the preamble",
                    gain_step_sigma * pulse_s);
    if (!d_has_cut)
        return doubts;
    const Cut cut = fold.mean_cut();
    const PhyMode& mode = d_variants.front();
    const int doubtful_taps =
        cut.kept_share < 1 && !d_downconverter.energy() ? fill_band(mode, cut, d_mean) : 0;
    // A path between two taps takes both.
    const double doubtful_s = std::max(0, doubtful_taps - 1) / mode.default_sample_rate_hz();
    doubts.warn(
        "interference, such as Wi-Fi, was cut out of the preamble",
        std::hypot(filled_band_sigma * pulse_s * std::sqrt(1 - cut.kept_share), doubtful_s / 2));
    return doubts;
}

// After the SFD the symbols correlate to nothing, which adds nothing to the score.
SyncTracker::Delimiter SyncTracker::rate_delimiter(const PhyMode& mode, int start, Blend blend)
{
    const Chips& sfd = mode.sfd_sequence();
    // The loop took these symbols for SYNC, so the carrier is predicted from before them.
    const PhaseFilter& carrier = symbol(start).before;
    const auto own = [&](int i) {
        return i < 0 ? 1 : i < int(sfd.size()) ? expected_weight(sfd[i]) : 0;
    };
    const auto other = [&](int i) {
        const int weights[] = {own(i), own(i - 1), own(i + 1), 1, 0};
        return weights[int(blend)];
    };
    double match = 0, misfit = 0, scatter = 0, toward = 0, apart = 0;
    for (int i = 0; i < int(sfd.size()); ++i) {
        const Symbol& heard = symbol(start + i);
        const double error_rad =
            heard.before.phase_rad - (carrier.phase_rad + i * carrier.rate_rad);
        // A blend's even weights can pass for a step in the gain.
        const float level = blend == Blend::none ? 1 : heard.level / symbol(d_unfolded).level;
        const Sample weight = heard.weight * std::polar(level, float(error_rad));
        const int expected = own(i);
        match += expected * (2 * weight.real() - expected);
        if (heard.holds_step && blend == Blend::none)
            continue;
        misfit += std::pow(weight.real() - expected, 2);
        scatter += std::pow(weight.imag(), 2);
        toward += (weight.real() - expected) * (other(i) - expected);
        apart += std::pow(other(i) - expected, 2);
    }
    const double share = apart > 0 ? std::clamp(toward / apart, 0.0, 0.5) : 0;
    const double explained = share * (2 * toward - share * apart);
    match += explained;
    misfit -= explained;
    // Noise and interference show in the imaginary parts as much as in the real ones.
    const double length = double(sfd.size());
    const double variance = std::max(0.5 / d_template.snr(), scatter / length);
    // A SYNC is nearly always followed by an SFD, so silence must be clearly the likelier. Energy's
    // weights are too rough for that.
    const double least_match = d_downconverter.energy() ? 0 : -certain / 2 / d_template.snr();
    return {&mode, start, symbol(start).evidence + d_template.snr() * match,
            match > least_match && misfit < variance * (2 * length + 2 * certain), share};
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

// What steps in the gain add to the sum before each unfolded symbol. A blend gets no credit for
// that, or a short SFD would win behind the first half of a longer one that passed for a step.
std::vector<double> SyncTracker::stepped_evidence()
{
    std::vector<double> sums{0};
    for (int index = d_unfolded; index < d_clock->index(); ++index) {
        const Symbol& heard = symbol(index);
        const Sample unstepped = heard.weight * (heard.level / symbol(d_unfolded).level);
        sums.push_back(sums.back() + evidence_of(heard.weight) - evidence_of(unstepped));
    }
    return sums;
}

SyncTracker::Delimiter SyncTracker::best_delimiter(std::initializer_list<Blend> blends)
{
    Delimiter best{nullptr, std::max(d_peak, d_unfolded), -INFINITY, false};
    std::vector<float> magnitudes;
    for (int index = d_unfolded; index < d_clock->index(); ++index)
        magnitudes.push_back(std::sqrt(std::norm(symbol(index).weight)));
    const auto stepped =
        *blends.begin() == Blend::none ? std::vector<double>() : stepped_evidence();
    // Most SFDs begin at the peak, which rules out most other places.
    double at_peak = -INFINITY;
    for (const PhyMode& variant : d_variants)
        if (best.start + int(variant.sfd_sequence().size()) <= d_clock->index())
            at_peak = std::max(at_peak, rate_delimiter(variant, best.start, Blend::none).score);
    for (const PhyMode& variant : d_variants) {
        const Chips& sfd = variant.sfd_sequence();
        const auto could_win = [&](int start, Blend blend) {
            if (blend != Blend::none)
                return true;
            // No phase makes a symbol match better than its magnitude does.
            double match = 0;
            for (size_t i = 0; i < sfd.size(); ++i)
                match += sfd[i] ? 2.001 * magnitudes[start - d_unfolded + i] - 1 : 0;
            return symbol(start).evidence + d_template.snr() * match >=
                   std::max(at_peak, best.score);
        };
        for (int start = d_unfolded; start <= d_clock->index() - int(sfd.size()); ++start) {
            for (const Blend blend : blends) {
                if (!could_win(start, blend))
                    continue;
                Delimiter candidate = rate_delimiter(variant, start, blend);
                if (blend != Blend::none)
                    candidate.score -= stepped[start - d_unfolded];
                if (candidate.score > best.score)
                    best = candidate;
            }
        }
    }
    return best;
}

SyncTracker::Outcome SyncTracker::finish()
{
    Delimiter best = best_delimiter({Blend::none});
    const bool holds_step =
        best.fits && symbol(best.start).level !=
                         symbol(best.start + int(best.mode->sfd_sequence().size()) - 1).level;
    bool is_blended = false;
    // In more noise, a blend would fit what is no SFD, and the plain one is lenient enough.
    if ((!best.fits || holds_step) && d_template.snr() > least_blended_snr) {
        const Delimiter blended =
            holds_step
                ? best_delimiter({Blend::later, Blend::earlier})
                : best_delimiter({Blend::later, Blend::earlier, Blend::sync, Blend::silence});
        is_blended = blended.fits && (!holds_step || blended.share > least_share_for_step);
        best = is_blended ? blended : best;
    }
    const double phase_rad = best.fits ? phase_after(best) : 0;
    const bool holds = fold_until(best.start) && d_fold.count() >= least_sync_symbols;
    const SymbolFold* fold = holds ? learn_from_best_fold() : nullptr;
    if (!fold)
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
    // What follows the SFD has the gain of its last symbol.
    const Symbol& last = symbol(is_blended ? best.start : rmarker - 1);
    if (!last.cut)
        note_level(last.stepped_level);
    for (Sample& sample : d_mean)
        sample *= last.level;
    d_watch.signal = d_template.signal_power(last.level);
    const Grid grid =
        d_clock->grid_from(rmarker, phase_rad + last.gain_phase_rad, rates, fold->middles())
            .skip(-lead);
    d_preamble = {best.mode, &d_mean, fold->count(), best.start - d_first, grid,
                  rates,     d_tones, d_watch,       mend_mean(*fold)};
    d_explained_end = d_preamble.grid.first.whole;
    return Outcome::found;
}

} // namespace uwb
