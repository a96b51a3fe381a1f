#pragma once

#include "radio/sample_tap.h"

#include <gnuradio/block.h>

namespace gr::uwb_ranging {

// The samples of a tap as complex floats, with `rx_time` tags.
class tap_source : public block {
public:
    explicit tap_source(std::shared_ptr<uwb::radio::SampleTap> tap);
    int general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& output) override;
    // Whether the tap is closed, and all of its samples have been given.
    bool is_drained() const { return d_is_drained; }

private:
    const std::shared_ptr<uwb::radio::SampleTap> d_tap;
    uwb::radio::SampleTap::Piece d_piece{};
    size_t d_used_bytes = 0;
    std::atomic<bool> d_is_drained{false};
};

} // namespace gr::uwb_ranging
