#include "rx/sync/symbol_fold.h"

namespace uwb {

void SymbolFold::clear()
{
    std::fill(d_sum.begin(), d_sum.end(), 0);
    std::fill(d_lost_gains.begin(), d_lost_gains.end(), 0.0f);
    d_middles = {};
    d_lost_share = 0;
}

void SymbolFold::add(const Sample* symbol, Sample factor, int index, double middle,
                     const std::optional<Cut>& cut)
{
    kernels().add_scaled(symbol, factor, d_sum.data(), int(d_sum.size()));
    d_middles.add(index, middle);
    if (!cut)
        return;
    for (size_t i = 0; i < d_lost_gains.size(); ++i)
        d_lost_gains[i] += 1 - cut->gains[i];
    d_lost_share += 1 - cut->kept_share;
}

void SymbolFold::mean(Sample* out) const
{
    std::transform(d_sum.begin(), d_sum.end(), out,
                   [scale = 1.0f / float(count())](Sample x) { return scale * x; });
}

Cut SymbolFold::mean_cut() const
{
    Cut cut{d_lost_gains, 1 - d_lost_share / float(count())};
    for (float& gain : cut.gains)
        gain = 1 - gain / float(count());
    return cut;
}

} // namespace uwb
