// The stream tags by which the medium, or a radio, and a detector work together, besides rx_time.
#pragma once

#include <pmt/pmt.h>

namespace gr::uwb_ranging::medium_tags {

// On the last sample of a round, with its number.
inline const pmt::pmt_t round = pmt::mp("uwb_round");
// Filters and vector code hold samples back until more come. So where other blocks stand between
// the two, padding follows each round. It is no part of the air. The tag on its first sample holds
// that sample's offset, and the one on the next sample of the air holds false.
inline const pmt::pmt_t padding = pmt::mp("uwb_padding");
constexpr int padding_samples = 1 << 14;
// On a lone sample that carries the time on between the windows of a radio.
inline const pmt::pmt_t window = pmt::mp("uwb_window");

} // namespace gr::uwb_ranging::medium_tags
