#include "tx/waveform.h"

#include "dsp/runs.h"
#include "phy/require.h"

#include <cstring>

namespace uwb {
namespace {

// That reach into one block. This is enough for a filter of 4 microseconds.
constexpr size_t most_terms = 2048;
// A pulse and the three chips after it, each of which is the same, silent or opposite.
constexpr int group_chips = 4, group_patterns = 27;
// One of the medium's blocks, and what its filter reads around that.
constexpr int64_t longest_in_place = 4400;

// Most chips are silent, so they are passed over many at a time.
size_t next_pulse(Span<const int8_t> chips, size_t from)
{
    if (from < chips.size() && chips[from] != 0)
        return from;
    for (uint64_t words[4]; from + sizeof words <= chips.size(); from += sizeof words) {
        std::memcpy(words, &chips[from], sizeof words);
        if (words[0] | words[1] | words[2] | words[3])
            break;
    }
    for (uint64_t word; from + sizeof word <= chips.size(); from += sizeof word)
        if (std::memcpy(&word, &chips[from], sizeof word), word != 0)
            break;
    while (from < chips.size() && chips[from] == 0)
        ++from;
    return from;
}

// How many whole periods at the start are all the same.
size_t count_repeats(Span<const int8_t> chips, size_t period)
{
    size_t count = 0;
    while ((count + 1) * period <= chips.size() &&
           std::memcmp(chips.data(), &chips[count * period], period) == 0)
        ++count;
    return count;
}

} // namespace

Waveform::Waveform(const PulseShaper& shaper, Span<const int8_t> chips, double fraction,
                   std::shared_ptr<const void> owner)
    : d_shaper(shaper), d_chips(chips), d_owner(std::move(owner)), d_fraction(fraction),
      d_length(shaper.d_pulse->length)
{
    require(fraction >= 0 && fraction < 1, "the fraction of a sample must lie in [0, 1)");
    if (shaper.d_samples_per_chip == std::floor(shaper.d_samples_per_chip))
        make_groups(lone_pulse());
    require((d_length + PulseShaper::Pulse::block_samples + 1) / shaper.d_samples_per_chip + 2 <
                most_terms,
            "the sample rate is too low for the pulse shaper");
    make_symbols();
}

Waveform::Waveform(const Waveform& sent, Span<const Sample> taps)
    : d_shaper(sent.d_shaper), d_chips(sent.d_chips), d_owner(sent.d_owner),
      d_fraction(sent.d_fraction), d_tail(int(taps.size()) - 1)
{
    const Span<const Sample> pulse = lone_pulse();
    d_length = (int(pulse.size()) + d_tail + row_samples - 1) & -row_samples;
    Samples filtered(d_length);
    for (size_t i = 0; i < pulse.size(); ++i)
        kernels().add_scaled(taps.data(), pulse[i], &filtered[i], int(taps.size()));
    make_groups(filtered);
    make_symbols();
}

std::shared_ptr<const Waveform> Waveform::through(Span<const Sample> taps) const
{
    const size_t reach = d_length + taps.size() + 2 * PulseShaper::Pulse::block_samples;
    if (d_groups.empty() || d_tail || double(reach) / d_shaper.d_samples_per_chip >= most_terms)
        return nullptr;
    return std::make_shared<const Waveform>(Waveform(*this, taps));
}

Span<const Sample> Waveform::lone_pulse() const
{
    const PulseShaper::Pulse& pulse = *d_shaper.d_pulse;
    return {&pulse.rows[pulse.row(d_fraction)], size_t(pulse.length)};
}

void Waveform::make_groups(Span<const Sample> pulse)
{
    constexpr int block_samples = PulseShaper::Pulse::block_samples;
    const int spacing = int(d_shaper.d_samples_per_chip);
    d_length += ((group_chips - 1) * spacing + row_samples - 1) & -row_samples;
    const int pitch = d_length + block_samples;
    d_groups.resize(group_patterns * pitch + block_samples);
    for (int pattern = 0; pattern < group_patterns; ++pattern) {
        Sample* row = &d_groups[block_samples + pattern * pitch];
        // Its digits in base 3, behind a first one that stands for the pulse itself.
        for (int k = 0, digits = 3 * pattern + 2; k < group_chips; ++k, digits /= 3)
            if (const int sign = digits % 3 - 1)
                kernels().add_scaled(pulse.data(), float(sign), row + k * spacing,
                                     int(pulse.size()));
    }
}

void Waveform::make_symbols()
{
    const double period = double(d_shaper.d_symbol_chips) * d_shaper.d_samples_per_chip;
    if (period != std::floor(period))
        return;
    const auto repeats = int64_t(count_repeats(d_chips, d_shaper.d_symbol_chips));
    const auto unsettled = int64_t(std::ceil(d_length / period));
    if (repeats <= unsettled + 1)
        return;
    d_period = int64_t(period);
    d_copies_begin = unsettled * d_period;
    d_copies_end = repeats * d_period;
    d_symbols.resize(d_period + longest_in_place);
    std::vector<Run> sounding;
    add_up(d_copies_begin, d_copies_begin + d_period, d_symbols.data(), 0, sounding);
    for (int64_t done = 0; done < longest_in_place; done += d_period)
        std::copy_n(d_symbols.data(), std::min(d_period, longest_in_place - done),
                    &d_symbols[d_period + done]);
}

const Sample* Waveform::in_place(int64_t first, int64_t end) const
{
    const bool is_held = d_period && first >= d_copies_begin && end <= d_copies_end &&
                         end - first <= longest_in_place;
    return is_held ? &d_symbols[first % d_period] : nullptr;
}

void Waveform::write(Sample* out) const
{
    constexpr int64_t piece_samples = 1 << 16;
    std::vector<Run> sounding;
    for (int64_t first = 0, end = size(); first < end;
         first += piece_samples, out += piece_samples) {
        const int count = int(std::min(piece_samples, end - first));
        write_sound(first, first + count, out, sounding);
        zero_between(sounding, count, out, count);
    }
}

void Waveform::write_sound(int64_t first, int64_t end, Sample* out,
                           std::vector<Run>& sounding) const
{
    sounding.clear();
    for (int done = 0, count; first < end; first += count, done += count) {
        if (first < d_copies_begin || first >= d_copies_end) {
            count = int((first < d_copies_begin ? std::min(d_copies_begin, end) : end) - first);
            add_up(first, first + count, out + done, done, sounding);
        } else {
            count = int(std::min({longest_in_place, d_copies_end - first, end - first}));
            std::copy_n(in_place(first, first + count), count, out + done);
            add_run(sounding, {done, done + count});
        }
    }
}

inline Waveform::Term Waveform::term_at(size_t chip) const
{
    const PulseShaper::Pulse& pulse = *d_shaper.d_pulse;
    const int first = d_chips[chip];
    const float weight = d_shaper.d_amplitude * float(first);
    if (d_groups.empty()) {
        const double at = d_fraction + double(chip) * d_shaper.d_samples_per_chip;
        return {int64_t(at), pulse.row(at - double(int64_t(at))), weight, 1};
    }
    bool is_group = first * first == 1 && chip + group_chips <= d_chips.size();
    int pattern = 0;
    for (int k = group_chips - 1; is_group && k > 0; --k) {
        const int digit = d_chips[chip + k] * first + 1;
        is_group = unsigned(digit) < 3;
        pattern = 3 * pattern + digit;
    }
    constexpr int lone = group_patterns / 2;
    return {int64_t(chip) * int64_t(d_shaper.d_samples_per_chip),
            pulse.block_samples + (is_group ? pattern : lone) * (d_length + pulse.block_samples),
            weight, is_group ? group_chips : 1};
}

// Each block of the output is the sum of the terms that reach into it, so it is written once.
void Waveform::add_up(int64_t first, int64_t end, Sample* out, int origin,
                      std::vector<Run>& sounding) const
{
    constexpr int64_t block_samples = PulseShaper::Pulse::block_samples;
    const Sample* table = d_groups.empty() ? d_shaper.d_pulse->rows.data() : d_groups.data();
    const auto chip_at = [this](int64_t sample) {
        return size_t(double(std::max<int64_t>(sample, 0)) / d_shaper.d_samples_per_chip);
    };
    const Span<const int8_t> chips = d_chips.subspan(0, std::min(d_chips.size(), chip_at(end) + 1));
    const auto combine = kernels().combine;
    // Of the terms that have begun: where they stop, and where this block lies in their rows.
    int64_t stops[2 * most_terms];
    int offsets[2 * most_terms];
    float weights[2 * most_terms];
    size_t oldest = 0, count = 0;

    size_t chip = next_pulse(chips, chip_at(first - d_length - 1));
    for (int64_t made; first < end; first += made, out += made, origin += int(made)) {
        if (count > most_terms) {
            std::copy(stops + oldest, stops + count, stops);
            std::copy(offsets + oldest, offsets + count, offsets);
            std::copy(weights + oldest, weights + count, weights);
            count -= std::exchange(oldest, 0);
        }
        int64_t next_start = end;
        while (chip < chips.size()) {
            const Term term = term_at(chip);
            if (term.start >= first + block_samples) {
                next_start = term.start;
                break;
            }
            stops[count] = term.start + d_length;
            offsets[count] = term.row + int(first - term.start);
            weights[count++] = term.weight;
            chip = next_pulse(chips, chip + term.chips);
        }
        while (oldest < count && stops[oldest] <= first)
            ++oldest;
        if (oldest == count) {
            made = next_start < end ? (next_start - first) & -row_samples : end - first;
            oldest = count = 0;
            continue;
        }
        made = std::min({block_samples, end - first,
                         (stops[count - 1] - first + row_samples - 1) & -row_samples});
        add_run(sounding, {origin, origin + int(made)});
        combine(table, offsets + oldest, weights + oldest, int(count - oldest), out, int(made));
        for (size_t k = oldest; k < count; ++k)
            offsets[k] += int(made);
    }
}

} // namespace uwb
