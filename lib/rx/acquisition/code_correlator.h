#pragma once

#include "dsp/aligned.h"
#include "phy/mode.h"

#include <memory>

namespace uwb {

// Circular correlation of one preamble symbol, at the working rate, with its code.
class CodeCorrelator {
public:
    // With `energy`, the code is +1 at pulses and -1 elsewhere, which is as free of sidelobes
    // for a signal without polarity as the ternary code is for one with.
    CodeCorrelator(const PhyMode& mode, bool energy);

    int size() const { return d_size; }
    // Null if the code is summed directly.
    const HadamardPlan* hadamard_plan() const;

    // A path at tap t gives pulses_per_symbol times its pulse around out[t].
    void correlate(const Sample* symbol, Sample* out);

    // The symbol that a channel with these taps makes of the code.
    void spread(const Sample* taps, Sample* symbol);

private:
    struct Transform;
    int d_size;
    std::shared_ptr<const Transform> d_transform; // null where the sums are made directly
    std::vector<int> d_offsets;
    std::vector<float> d_weights;
    Samples d_twice, d_reversed;
};

} // namespace uwb
