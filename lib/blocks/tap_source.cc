#include "blocks/tap_source.h"

#include "blocks/keys.h"

#include <gnuradio/io_signature.h>

#include <boost/thread/thread.hpp>
#include <volk/volk.h>

#include <cstring>

namespace gr::uwb_ranging {

tap_source::tap_source(std::shared_ptr<uwb::radio::SampleTap> tap)
    : block("tap_source", io_signature::make(0, 0, 0),
            io_signature::make(1, 1, sizeof(gr_complex))),
      d_tap(std::move(tap))
{
    set_min_output_buffer(0, 1 << 19);
}

int tap_source::general_work(int room, gr_vector_int&, gr_vector_const_void_star&,
                             gr_vector_void_star& output)
{
    while (d_used_bytes == d_piece.bytes.size()) {
        const bool is_last_call = d_tap->is_closed();
        if (auto piece = d_tap->pop(is_last_call ? 0 : 0.05)) {
            d_piece = std::move(*piece);
            d_used_bytes = 0;
            if (!d_piece.follows)
                add_item_tag(0, nitems_written(0), pmt::mp("rx_time"), pmt_of(d_piece.time));
        } else if (is_last_call) {
            d_is_drained = true;
            return WORK_DONE;
        } else if (boost::this_thread::interruption_requested()) {
            return 0;
        }
    }
    const size_t size = sample_bytes(d_tap->format);
    const size_t count = std::min(size_t(room), (d_piece.bytes.size() - d_used_bytes) / size);
    const char* first = &d_piece.bytes[std::exchange(d_used_bytes, d_used_bytes + count * size)];
    if (d_tap->format == uwb::SampleFormat::cf32)
        std::memcpy(output[0], first, count * size);
    else
        volk_16i_s32f_convert_32f(static_cast<float*>(output[0]),
                                  reinterpret_cast<const int16_t*>(first), 32768,
                                  unsigned(2 * count));
    return int(count);
}

} // namespace gr::uwb_ranging
