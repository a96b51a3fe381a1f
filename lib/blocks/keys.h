// Between the kernels' types and a message's keys.
#pragma once

#include "dsp/instant.h"
#include "dsp/sample_pool.h"
#include "phy/mode.h"
#include "rx/demod/rake.h"
#include "rx/doubts.h"

#include <gnuradio/uwb_ranging/message.h>

namespace gr::uwb_ranging {

pmt::pmt_t pmt_of(uwb::Instant time);
uwb::Instant instant_of(const pmt::pmt_t& value);
std::optional<uwb::Instant> instant_at(const message& keys, std::string_view key);
phy_mode mode_of(const pmt::pmt_t& value);

pmt::pmt_t pmt_of(const std::vector<std::string>& sentences);
uwb::Doubts doubts_of(const message& frame);

// Samples in a PMT, so that a message can carry them without a copy.
uwb::SampleBuffer make_pmt_buffer(size_t size);
pmt::pmt_t pmt_of(const uwb::SampleBuffer& buffer);

// These throw, naming the key.
span<const gr_complex> finite_samples(const message& frame, const char* key);
double positive(const message& frame, const char* key);
int sync_symbols(const message& frame);
uwb::ChannelState channel_of(const message& frame, const char* taps_key);

// For the functions of rx/frame_keys.h.
struct KeySetter {
    message& keys;

    void operator()(const char* key, uwb::Instant time) const { keys.set(key, pmt_of(time)); }
    void operator()(const char* key, const uwb::PhyMode& mode) const { keys.set(key, mode.text()); }
    void operator()(const char* key, const std::vector<std::string>& sentences) const
    {
        keys.set(key, pmt_of(sentences));
    }
    template <typename Value>
    void operator()(const char* key, const Value& value) const
    {
        keys.set(key, value);
    }
};

} // namespace gr::uwb_ranging
