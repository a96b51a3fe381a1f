#pragma once

#include <gnuradio/gr_complex.h>
#include <gnuradio/uwb_ranging/api.h>
#include <gnuradio/uwb_ranging/phy_mode.h>
#include <gnuradio/uwb_ranging/span.h>
#include <pmt/pmt.h>

#include <string_view>

namespace gr::uwb_ranging {

//! A time on a radio's clock, as in gr-uhd. One double would resolve only 71 m since 1970.
struct timestamp {
    int64_t seconds = 0;
    double fraction = 0;
};

/*!
 * \brief A PDU, unpacked once. Its vector is the key "data".
 *
 * docs/reference/messages.md lists the keys. A getter throws, naming the key, if that is missing or
 * has the wrong type. A span lasts as long as its key keeps its value.
 */
class UWB_RANGING_API message {
public:
    struct field {
        pmt::pmt_t key; //!< null in a field that was set here
        std::string name;
        pmt::pmt_t value;
    };

    message() = default;
    //! Takes a PDU or a dictionary, and throws at anything else.
    explicit message(const pmt::pmt_t& pdu);
    pmt::pmt_t pdu() const;

    const std::vector<field>& fields() const { return d_fields; }
    //! Null if it is missing.
    const pmt::pmt_t* find(std::string_view key) const;
    const pmt::pmt_t& at(std::string_view key) const;
    //! Whether it is a frame that no stage has given up on.
    bool is_live_frame() const;

    double number(std::string_view key) const;
    int64_t integer(std::string_view key) const;
    bool flag(std::string_view key) const; //!< false if it is missing
    std::optional<timestamp> time(std::string_view key) const;
    phy_mode mode() const;
    span<const uint8_t> octets(std::string_view key) const;
    span<const int8_t> chips(std::string_view key) const;
    span<const gr_complex> samples(std::string_view key) const;

    void set(std::string_view key, pmt::pmt_t value);
    void set(std::string_view key, bool value) { set(key, pmt::from_bool(value)); }
    void set(std::string_view key, int value) { set(key, pmt::from_long(value)); }
    void set(std::string_view key, int64_t value) { set(key, pmt::from_long(value)); }
    void set(std::string_view key, double value) { set(key, pmt::from_double(value)); }
    void set(std::string_view key, const char* value) { set(key, pmt::intern(value)); }
    void set(std::string_view key, const std::string& value) { set(key, pmt::intern(value)); }
    void set(std::string_view key, const phy_mode& value) { set(key, value.text()); }
    void set(std::string_view key, timestamp value);
    void set(std::string_view key, span<const uint8_t> values);
    void set(std::string_view key, span<const int8_t> values);
    void set(std::string_view key, span<const gr_complex> values);
    void erase(std::string_view key);

private:
    std::vector<field> d_fields;
    pmt::pmt_t d_whole; // the message as it came, until it is changed
    // While the first `d_unchanged` fields are as they came, their dictionary is used again.
    pmt::pmt_t d_came = pmt::make_dict();
    size_t d_unchanged = 0;
};

} // namespace gr::uwb_ranging
