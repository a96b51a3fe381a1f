// Soft decisions on BPM-BPSK symbols, with the carrier's phase tracked along the way.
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

} // namespace uwb
