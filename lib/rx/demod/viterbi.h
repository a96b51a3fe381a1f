// Soft decisions on the symbols of PHR and data, with the carrier's phase tracked along the way.
#pragma once

#include "dsp/estimators.h"
#include "dsp/simd/kernels.h"
#include "phy/span.h"
#include "phy/tables.h"

namespace uwb {

struct SoftSymbol {
    Sample at[2];  // the rake's output at each burst position; +-1 where the burst is
    float weight;  // in proportion to the burst's energy
    float elapsed; // preamble symbols since the last one
    PhaseFilter::Gains gains;
};

// The first `coded` symbols go through the Viterbi algorithm, and give one bit each. Each survivor
// tracks the carrier by its own decisions. The bits start with `known`; with `terminated` the last
// two are the tail's zeros. Any further symbols give two uncoded bits each. With `energy` only the
// positions count.
Bits decode_symbols(Span<const SoftSymbol> symbols, size_t coded, const Bits& known,
                    bool terminated, bool energy);

// The same for HPRF's symbols, which hold a burst in both places. Each gives one bit.
Bits decode_pairs(Span<const SoftSymbol> symbols, int constraint_length, const Bits& known,
                  bool terminated);

// What a symbol holds in its two places: -1, 0 or +1.
using Places = std::array<float, 2>;
std::vector<Places> places_of(const PayloadFormat& format, const Bits& bits);

// How well the symbols agree with what was decoded from them.
struct Agreement {
    double gain; // 1 if the bursts are as strong as SYNC promised
    // The energy that the bits explain, over the density of what they leave. Decoding 19 bits from
    // noise gives about 10, and from another code's symbols seldom over 30.
    double significance;
};
Agreement agreement_of(Span<const SoftSymbol> symbols, Span<const Places> sent);

} // namespace uwb
