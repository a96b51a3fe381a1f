#pragma once

#include "dsp/instant.h"
#include "dsp/sample_pool.h"
#include "phy/mode.h"
#include "tx/waveform.h"

#include <pmt/pmt.h>

#include <string_view>

namespace gr::uwb_ranging {

// Between the stages of `receiver` only: "data" holds the bursts, not the samples.
constexpr const char* despread_key = "_despread";

pmt::pmt_t pmt_of(uwb::Instant time);
uwb::Instant instant_of(const pmt::pmt_t& value);
pmt::pmt_t pmt_of(const uwb::PhyMode& mode);
uwb::PhyMode mode_of(const pmt::pmt_t& value);

// Samples in a PMT, so that a message can carry them without a copy.
uwb::SampleBuffer make_pmt_buffer(size_t size);
pmt::pmt_t pmt_of(const uwb::SampleBuffer& buffer);

// A PDU, unpacked once. Its vector is the key "data". Getters throw, naming the key, if it is
// missing or has the wrong type; spans last as long as the key keeps its value.
class Message {
public:
    struct Field {
        pmt::pmt_t key; // null in a field that was set here
        std::string name;
        pmt::pmt_t value;
    };

    Message() = default;
    // Takes a PDU or a dictionary.
    explicit Message(const pmt::pmt_t& message);
    pmt::pmt_t pdu() const;

    const std::vector<Field>& fields() const { return d_fields; }
    // Null if it is missing.
    const pmt::pmt_t* find(std::string_view key) const;
    const pmt::pmt_t& at(std::string_view key) const;
    // A frame that no stage has given up on.
    bool is_live_frame() const;

    double number(std::string_view key) const;
    int64_t integer(std::string_view key) const;
    bool flag(std::string_view key) const; // false if it is missing
    std::optional<uwb::Instant> time(std::string_view key) const;
    uwb::PhyMode mode() const { return mode_of(at("mode")); }
    uwb::Span<const uint8_t> octets(std::string_view key) const;
    uwb::Span<const int8_t> chips(std::string_view key) const;
    uwb::Span<const uwb::Sample> samples(std::string_view key) const;

    void set(std::string_view key, pmt::pmt_t value);
    void set(std::string_view key, bool value) { set(key, pmt::from_bool(value)); }
    void set(std::string_view key, int value) { set(key, pmt::from_long(value)); }
    void set(std::string_view key, double value) { set(key, pmt::from_double(value)); }
    void set(std::string_view key, const char* value) { set(key, pmt::intern(value)); }
    void set(std::string_view key, uwb::Instant value) { set(key, pmt_of(value)); }
    void set(std::string_view key, uwb::Span<const uint8_t> values);
    void set(std::string_view key, uwb::Span<const int8_t> values);
    void set(std::string_view key, uwb::Span<const uwb::Sample> values);
    void erase(std::string_view key);

    // For the functions of dsp/frame_keys.h.
    auto setter()
    {
        return [this](const char* key, const auto& value) { set(key, value); };
    }

    // Stands for "data" on the way to an inlet that `takes_waveforms`, and nowhere else.
    std::shared_ptr<const uwb::Waveform> waveform;

private:
    std::vector<Field> d_fields;
    pmt::pmt_t d_whole; // the message as it came, until it is changed
    // While the first `d_unchanged` fields are as they came, their dictionary is used again.
    pmt::pmt_t d_came = pmt::make_dict();
    size_t d_unchanged = 0;
};

} // namespace gr::uwb_ranging
