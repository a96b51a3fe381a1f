#pragma once

#include "blocks/radio_base.h"
#include "radio/stream_clock.h"

namespace gr::uwb_ranging {

// Stands behind gr-uhd's stock source, which dates its stream only at the start and after an
// overflow that UHD reports. Samples that go missing in any other way would shift every later
// timestamp. So this block keeps asking the source for `rx_time` tags, leaves samples in its input
// until the next tag proves that none are missing, and passes on only the tags that mark a gap.
class uhd_guard : public radio_base {
public:
    uhd_guard(double sample_rate_hz, uwb::SampleFormat format, bool is_timed);

    bool start() override;
    void forecast(int, gr_vector_int& required) override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& input,
                     gr_vector_void_star& output) override;
    void send(uwb::radio::Burst burst) override;

private:
    // The samples between two tags. All positions count the input's items.
    struct Stretch {
        uint64_t end;
        bool is_whole;
        std::optional<uwb::Instant> time_after; // if a gap follows
    };

    void look_until(uint64_t end);
    void check(uwb::Instant stamp);
    size_t give(const char* in, char* out, size_t room);
    void take_report(const pmt::pmt_t& report);

    uwb::radio::StreamClock d_clock;
    std::vector<tag_t> d_tags;
    std::deque<Stretch> d_checked;
    uint64_t d_given = 0, d_tagged = 0, d_seen = 0;
    // The last samples that were consumed, if the input had no room to keep them until their tag.
    std::vector<char> d_spilt;
    std::optional<uwb::Instant> d_next_tag;
    bool d_has_asked = false;
};

} // namespace gr::uwb_ranging
