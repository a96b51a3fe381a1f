// A band that is cut out of a symbol leaves each path with sidelobes, which pass for earlier paths.
// This finds the paths one by one in what is left, as Högbom's CLEAN does for a radio telescope,
// and puts back what they would have had in the band.
#pragma once

#include "rx/cir/matched_filter.h"
#include "rx/frontend/band_excisor.h"

namespace uwb {

// `symbol` is a mean symbol of the coherent receiver, with room before its first path. Returns over
// how many taps the first path is in doubt, because what lies there may be left of sidelobes.
int fill_band(const PhyMode& mode, const Cut& cut, Samples& symbol);

} // namespace uwb
