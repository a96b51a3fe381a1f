#include "rx/demod/layout_finder.h"

#include "phy/mode_change.h"

namespace uwb {
namespace {

// Without a PHR behind the SFD an STS is likely, and behind the data it is not.
constexpr double sigmas_if_likely = 2.5, sigmas_if_unlikely = 4.5;
// Log-likelihood ratios.
constexpr double worth_trying = 12, sure = 4.5, against_a_gap = 9;

const char* const unsure_layout = "the STS is too weak to be sure of its segments";

PhyMode with_sts(const PhyMode& mode, int sp, const StsScan::Layout& layout, int gap_index = 0)
{
    ModeSettings settings = mode.settings();
    settings.sp = sp;
    settings.sts_segments = layout.segments;
    settings.sts_length = layout.length;
    settings.extra_gap = layout.extra_gap;
    settings.gap_index = gap_index;
    return PhyMode(settings);
}

PhyMode without_sts(const PhyMode& mode)
{
    constexpr ModeSettings usual;
    return with_sts(mode, 0, {usual.sts_segments, usual.sts_length, 0, 0});
}

// Whether other segments are nearly as likely as the first's.
bool is_unsure(const std::vector<StsScan::Layout>& layouts)
{
    const StsScan::Layout& best = layouts.front();
    return std::any_of(layouts.begin(), layouts.end(), [&best](const StsScan::Layout& other) {
        return (other.segments != best.segments || other.length != best.length) &&
               other.log_likelihood > best.log_likelihood - sure;
    });
}

} // namespace

bool LayoutFinder::is_needed(const PhyMode& mode, bool any_sp)
{
    return (any_sp && mode.can_have_sts()) || (mode.is_hprf() && mode.has_payload());
}

LayoutFinder::LayoutFinder(const PhyMode& mode, bool any_sp)
    : d_given(mode), d_any_sp(any_sp), d_first_guess(any_sp ? without_sts(mode) : mode)
{
}

int LayoutFinder::end_chip() const
{
    if (d_stage == Stage::first_header)
        return header_end_chip(d_first_guess);
    if (d_stage != Stage::second_header)
        return d_scan->end_chip();
    int chips = 0;
    for (const PhyMode& guess : d_guesses)
        chips = std::max(chips, header_end_chip(guess));
    return chips;
}

bool LayoutFinder::step(Rake& rake, Span<const Sample> samples, Doubts& doubts)
{
    if (d_stage == Stage::first_header)
        return read_first_header(rake, samples);
    if (d_stage == Stage::second_header)
        return read_second_header(rake, samples, doubts);
    if (!d_scan->look(rake, samples))
        return false;
    if (d_stage == Stage::sts_last)
        return place_last_sts(rake, doubts);
    if (d_stage == Stage::sts_goes_on) {
        if (d_scan->is_present())
            doubts.warn("the STS is longer than BPRF's, so any data behind it were not read");
        return true;
    }
    if (d_scan->is_present()) {
        const auto layouts = d_scan->layouts(0, 0);
        for (const StsScan::Layout& layout : layouts)
            if (d_guesses.empty() ||
                layout.log_likelihood > layouts.front().log_likelihood - worth_trying)
                d_guesses.push_back(with_sts(d_given, 1, layout));
        d_stage = Stage::second_header;
    } else if (d_found) {
        scan_behind_data(rake);
    } else {
        return true;
    }
    return false;
}

Phr LayoutFinder::heard_phr() const
{
    ModeSettings settings = with_sp(d_found->mode.settings(), 2);
    settings.gap_index = d_reads_gap_index;
    settings.extra_gap = 0;
    return Phr::from_bits(PhyMode(settings), d_found->bits);
}

bool LayoutFinder::read_first_header(Rake& rake, Span<const Sample> samples)
{
    d_found = find_header(rake, d_first_guess, samples, d_any_sp);
    d_reads_gap_index = d_any_sp ? d_given.is_hprf() : d_given.names_gap();
    if (!d_any_sp && (!d_found || heard_phr().gap_index == d_given.resolved().gap_index))
        return true;
    if (d_found && (d_found->is_convincing || !d_any_sp)) {
        scan_behind_data(rake);
    } else {
        d_scan.emplace(d_given, rake, 0, d_found ? sigmas_if_unlikely : sigmas_if_likely);
        d_stage = Stage::sts_first;
    }
    return false;
}

bool LayoutFinder::read_second_header(Rake& rake, Span<const Sample> samples, Doubts& doubts)
{
    for (const PhyMode& guess : d_guesses)
        if ((d_found = find_header(rake, guess, samples, true)) && d_found->is_convincing)
            return true;
    d_found = Header{PhyMode(with_sp(d_guesses.front().settings(), 3)), {}};
    if (d_given.is_hprf()) {
        if (is_unsure(d_scan->layouts(0, 0)))
            doubts.warn(unsure_layout);
        return true;
    }
    // Qorvo's chips can send longer ones.
    d_scan.emplace(d_given, rake, d_found->mode.sts().field_chips(), sigmas_if_unlikely);
    d_stage = Stage::sts_goes_on;
    return false;
}

void LayoutFinder::scan_behind_data(const Rake& rake)
{
    const PhyMode& mode = d_found->mode;
    const int chips = payload_chips(mode, payload_symbols(mode, heard_phr().psdu_octets));
    d_scan.emplace(mode, rake, chips, d_any_sp ? sigmas_if_unlikely : 0);
    d_stage = Stage::sts_last;
}

bool LayoutFinder::place_last_sts(const Rake& rake, Doubts& doubts)
{
    const ModeSettings& given = d_given.resolved();
    const int index = heard_phr().gap_index;
    if (!d_scan->is_present()) {
        if (!d_any_sp)
            d_found.reset();
        if (!d_any_sp || index == 0)
            return true;
        // The data go on, so those two bits belong to the length.
        d_reads_gap_index = false;
        scan_behind_data(rake);
        return false;
    }
    const bool is_agreed = d_given.names_gap() && d_reads_gap_index && index == given.gap_index;
    const int known_gap = is_agreed ? given.extra_gap : 0;
    auto layouts = d_scan->layouts(known_gap, known_gap);
    if (d_reads_gap_index && !is_agreed) {
        auto with_gaps = d_scan->layouts(0, longest_extra_gap);
        if (index ||
            with_gaps.front().log_likelihood > layouts.front().log_likelihood + against_a_gap) {
            layouts = std::move(with_gaps);
            // An attacker could send all else early, and pass the difference off as the gap.
            doubts.warn("the extra gap was measured, so the STS does not vouch for the arrival");
        }
    }
    if (!d_any_sp)
        layouts.front() = {given.sts_segments, given.sts_length, layouts.front().extra_gap, 0};
    else if (is_unsure(layouts))
        doubts.warn(unsure_layout);
    d_found->mode = with_sts(d_found->mode, 2, layouts.front(), index);
    return true;
}

} // namespace uwb
