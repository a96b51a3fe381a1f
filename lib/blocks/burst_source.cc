#include "blocks/burst_source.h"

#include <gnuradio/io_signature.h>

#include <algorithm>

namespace gr::uwb_ranging {

burst_source::burst_source()
    : sync_block("burst_source", io_signature::make(0, 0, 0),
                 io_signature::make(1, 1, sizeof(gr_complex)))
{
    // A default buffer cuts a burst into dozens of pieces, which underflow on a busy host.
    set_min_output_buffer(0, 1 << 20);
    message_port_register_in(pmt::mp("in"));
    set_msg_handler(pmt::mp("in"), [this](const pmt::pmt_t& pdu) { d_bursts.emplace_back(pdu); });
}

bool burst_source::start() { return d_is_first = true; }

int burst_source::work(int room, gr_vector_const_void_star&, gr_vector_void_star& output)
{
    if (d_bursts.empty())
        return 0;
    const auto samples = d_bursts.front().samples("data");
    const size_t count = std::min(samples.size() - d_given, size_t(room));
    std::copy_n(samples.data() + d_given, count, static_cast<gr_complex*>(output[0]));

    const auto tag = [&](size_t position, const char* key, const pmt::pmt_t& value) {
        if (d_given <= position && position < d_given + count)
            add_item_tag(0, nitems_written(0) + position - d_given, pmt::mp(key), value);
    };
    tag(0, "tx_sob", pmt::PMT_T);
    if (const pmt::pmt_t* time = d_bursts.front().find("tx_time"))
        tag(0, "tx_time", *time);
    if (d_is_first && samples.size() > 2)
        tag(samples.size() / 2, "tx_sob", pmt::PMT_F);
    tag(samples.size() - 1, "tx_eob", pmt::PMT_T);

    if ((d_given += count) == samples.size()) {
        d_bursts.pop_front();
        d_given = 0;
        d_is_first = false;
    }
    return int(count);
}

} // namespace gr::uwb_ranging
