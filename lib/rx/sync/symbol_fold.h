#pragma once

#include "dsp/estimators.h"
#include "rx/frontend/band_excisor.h"

namespace uwb {

// The sum of some symbols of a SYNC.
class SymbolFold {
public:
    explicit SymbolFold(int size) : d_sum(size) {}

    void clear();
    // `middle` is where symbol `index` was read, and `cut` what interference cost it.
    void add(const Sample* symbol, Sample factor, int index, double middle,
             const std::optional<Cut>& cut);

    int count() const { return d_middles.count(); }
    const LineFit& middles() const { return d_middles; }
    void mean(Sample* out) const;
    // What the mean lacks.
    Cut mean_cut() const;

private:
    Samples d_sum;
    LineFit d_middles;
    std::vector<float> d_lost_gains = std::vector<float>(BandExcisor::bins);
    float d_lost_share = 0;
};

} // namespace uwb
