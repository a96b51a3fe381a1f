#include "rx/demod/viterbi.h"

#include "phy/frame.h"

#include <array>

namespace uwb {
namespace {

// A state is the last bit, plus twice the one before it.
constexpr int states = 4;
constexpr float impossible = -1e30f;

struct Path {
    float score = impossible;
    Sample undo = 1; // the carrier's remaining phase, conjugated
    float rate_rad = 0;

    // The angles are small, and a second-order step keeps the magnitude well enough.
    void turn(float angle_rad)
    {
        const float a = std::clamp(angle_rad, -0.7f, 0.7f);
        undo *= Sample(1 - a * a / 2, -a);
        undo *= 1.5f - 0.5f * std::norm(undo);
    }

    // `value` is the chosen burst, with this path's phase and polarity removed.
    void follow(Sample value, const SoftSymbol& symbol, float next_elapsed)
    {
        const float error_rad = std::clamp(value.imag(), -3.0f, 3.0f);
        rate_rad += float(symbol.gains.rate) * error_rad;
        turn(float(symbol.gains.phase) * error_rad + rate_rad * next_elapsed);
    }
};

float elapsed_after(Span<const SoftSymbol> symbols, size_t k)
{
    return k + 1 < symbols.size() ? symbols[k + 1].elapsed : 0;
}

void slice_uncoded(Span<const SoftSymbol> symbols, size_t first, const Path& start, Bits& bits)
{
    Path path = start;
    for (size_t k = first; k < symbols.size(); ++k) {
        const Sample early = symbols[k].at[0] * path.undo, late = symbols[k].at[1] * path.undo;
        const bool position = std::abs(late.real()) > std::abs(early.real());
        const Sample value = position ? late : early;
        const bool polarity = value.real() < 0;
        bits.insert(bits.end(), {position, polarity});
        path.follow(polarity ? -value : value, symbols[k], elapsed_after(symbols, k));
    }
}

template <int ConstraintLength>
Bits decode_pairs_of_length(Span<const SoftSymbol> symbols, const Bits& known, bool terminated)
{
    // A state is the latest bits, the newest lowest.
    constexpr int count = 1 << (ConstraintLength - 1);
    static constexpr auto sent_for = [] {
        std::array<uint8_t, 2 * count> table{};
        for (unsigned history = 0; history < table.size(); ++history)
            table[history] = uint8_t(burst_bits(ConstraintLength, history));
        return table;
    }();
    std::array<Path, count> even, odd;
    auto *paths = &even, *next = &odd;
    even[0].score = 0;
    std::vector<uint64_t> came_from(symbols.size()); // per state, the bit that has left it
    int best = 0;
    for (size_t k = 0; k < symbols.size(); ++k) {
        const SoftSymbol& symbol = symbols[k];
        const Sample sum = 0.5f * (symbol.at[0] + symbol.at[1]),
                     difference = 0.5f * (symbol.at[0] - symbol.at[1]);
        const Sample despread[4] = {sum, -difference, difference, -sum};
        // Scores stay near zero, or a float would lose the small differences of a long frame.
        const float top = (*paths)[best].score, elapsed = elapsed_after(symbols, k);
        float best_score = impossible;
        for (int state = 0; state < count; ++state) {
            Path& path = (*next)[state];
            float scores[2];
            for (const int oldest : {0, 1}) {
                const Path& from = (*paths)[(state + oldest * count) >> 1];
                const Sample value = despread[sent_for[state + oldest * count]];
                scores[oldest] = from.score - top +
                                 symbol.weight * (value.real() * from.undo.real() -
                                                  value.imag() * from.undo.imag());
            }
            const int oldest = scores[1] > scores[0];
            if ((k < known.size() && (state & 1) != known[k]) ||
                !(scores[oldest] > impossible / 2)) {
                path.score = impossible;
                continue;
            }
            came_from[k] |= uint64_t(oldest) << state;
            path = (*paths)[(state + oldest * count) >> 1];
            path.score = scores[oldest];
            path.follow(despread[sent_for[state + oldest * count]] * path.undo, symbol, elapsed);
            if (path.score > best_score) {
                best_score = path.score;
                best = state;
            }
        }
        std::swap(paths, next);
    }
    Bits bits(symbols.size());
    for (int k = int(bits.size()) - 1, state = terminated ? 0 : best; k >= 0; --k) {
        bits[k] = state & 1;
        state = (state + int(came_from[k] >> state & 1) * count) >> 1;
    }
    return bits;
}

} // namespace

Bits decode_pairs(Span<const SoftSymbol> symbols, int constraint_length, const Bits& known,
                  bool terminated)
{
    return (constraint_length == 3 ? decode_pairs_of_length<3>
                                   : decode_pairs_of_length<7>)(symbols, known, terminated);
}

std::vector<Places> places_of(const PayloadFormat& format, const Bits& bits)
{
    std::vector<Places> places(bits.size());
    unsigned history = 0;
    for (size_t k = 0; k < bits.size(); ++k) {
        history = history << 1 | bits[k];
        if (format.has_two_bursts) {
            const int sent = burst_bits(format.constraint_length, history);
            places[k] = {sent & 1 ? -1.0f : 1.0f, sent & 2 ? -1.0f : 1.0f};
        } else {
            const SymbolBits sent = convolve(history & 1, history >> 1 & 1, history >> 2 & 1);
            places[k][sent.position] = sent.polarity ? -1 : 1;
        }
    }
    return places;
}

Agreement agreement_of(Span<const SoftSymbol> symbols, Span<const Places> sent)
{
    Path path;
    double expected = 0, matched = 0, along = 0, across = 0;
    for (size_t k = 0; k < sent.size(); ++k) {
        const SoftSymbol& symbol = symbols[k];
        Sample despread = 0;
        float bursts = 0;
        for (const int place : {0, 1}) {
            const Sample value = symbol.at[place] * path.undo;
            despread += sent[k][place] * value;
            bursts += std::abs(sent[k][place]);
            along += symbol.weight * value.real() * value.real();
            across += symbol.weight * value.imag() * value.imag();
        }
        expected += symbol.weight * bursts;
        matched += symbol.weight * despread.real();
        path.follow(despread / bursts, symbol, elapsed_after(symbols, k));
    }
    const double gain = matched / expected, explained = gain > 0 ? gain * matched : 0;
    const double left = std::max({along - explained, across, 1e-6 * expected});
    return {gain, explained * double(sent.size()) / left};
}

Bits decode_symbols(Span<const SoftSymbol> symbols, size_t coded, const Bits& known,
                    bool terminated, bool energy)
{
    std::array<Path, states> paths;
    paths[0].score = 0;
    Bits came_from(coded); // per state, the older bit of the state before it
    for (size_t k = 0; k < coded; ++k) {
        const SoftSymbol& symbol = symbols[k];
        std::array<Path, states> next;
        for (int state = 0; state < states; ++state) {
            const int bit = state & 1, previous = state >> 1;
            if (k < known.size() && bit != known[k])
                continue;
            Sample values[2];
            float scores[2];
            for (const int older : {0, 1}) {
                const SymbolBits sent = convolve(bit, previous, older);
                const Path& from = paths[previous + 2 * older];
                const float sign = sent.polarity && !energy ? -1 : 1;
                values[older] = sign * symbol.at[sent.position] * from.undo;
                scores[older] = from.score + symbol.weight * values[older].real();
            }
            const int older = scores[1] > scores[0];
            came_from[k] |= older << state;
            next[state] = paths[previous + 2 * older];
            next[state].score = scores[older];
            next[state].follow(values[older], symbol, elapsed_after(symbols, k));
        }
        paths = next;
    }

    const auto lower = [](const Path& a, const Path& b) { return a.score < b.score; };
    const int last =
        terminated ? 0 : int(std::max_element(paths.begin(), paths.end(), lower) - paths.begin());
    Bits bits(coded);
    for (int k = int(coded) - 1, state = last; k >= 0; --k) {
        bits[k] = state & 1;
        state = (state >> 1) + 2 * ((came_from[k] >> state) & 1);
    }
    slice_uncoded(symbols, coded, paths[last], bits);
    return bits;
}

} // namespace uwb
