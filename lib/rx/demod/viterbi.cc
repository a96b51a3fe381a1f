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

} // namespace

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
