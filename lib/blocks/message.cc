#include <gnuradio/uwb_ranging/message.h>

#include "blocks/keys.h"

#include <map>
#include <unordered_map>

namespace gr::uwb_ranging {
namespace {

using uwb::require;

constexpr size_t usual_keys = 40, most_keys = 1000;

template <typename T>
span<const T> span_of(const pmt::pmt_t& value, bool is_right_type, std::string_view key,
                      const char* type)
{
    require(is_right_type, "'", key, "' is not a vector of ", type);
    size_t bytes = 0;
    const void* data = pmt::length(value) ? pmt::uniform_vector_elements(value, bytes) : nullptr;
    return {static_cast<const T*>(data), bytes / sizeof(T)};
}

// PMT's own table of symbols takes a lock, and its casts are slow, so each thread keeps the keys
// that it has met. Symbols live for ever, which makes their addresses safe to keep.
constexpr size_t most_cached = 256;

pmt::pmt_t symbol_of(std::string_view name)
{
    thread_local std::map<std::string, pmt::pmt_t, std::less<>> symbols;
    if (const auto found = symbols.find(name); found != symbols.end())
        return found->second;
    const pmt::pmt_t symbol = pmt::intern(std::string(name));
    if (symbols.size() < most_cached)
        symbols.emplace(name, symbol);
    return symbol;
}

std::string name_of(const pmt::pmt_t& key)
{
    thread_local std::unordered_map<const void*, std::string> names;
    if (const auto found = names.find(key.get()); found != names.end())
        return found->second;
    if (!pmt::is_symbol(key))
        return "";
    const std::string name = pmt::symbol_to_string(key);
    if (names.size() < most_cached)
        names.emplace(key.get(), name);
    return name;
}

bool is_symbol(const pmt::pmt_t* value, const char* text) { return *value == symbol_of(text); }

} // namespace

message::message(const pmt::pmt_t& pdu)
{
    require(pdu && (pmt::is_pair(pdu) || pmt::is_null(pdu)), "the message is not a PDU");
    const bool is_pdu = pmt::is_pair(pdu) && pmt::is_uniform_vector(pmt::cdr(pdu));
    d_fields.reserve(usual_keys);
    d_came = is_pdu ? pmt::car(pdu) : pdu;
    try {
        for (pmt::pmt_t rest = d_came; !pmt::is_null(rest); rest = pmt::cdr(rest)) {
            require(d_fields.size() < most_keys, "the message has too many keys");
            const pmt::pmt_t entry = pmt::car(rest);
            pmt::pmt_t key = pmt::car(entry);
            std::string name = name_of(key);
            d_fields.push_back({std::move(key), std::move(name), pmt::cdr(entry)});
        }
    } catch (const pmt::wrong_type&) {
        uwb::refuse("the message is not a PDU");
    }
    d_unchanged = d_fields.size();
    if (is_pdu)
        set("data", pmt::cdr(pdu));
    d_whole = pdu;
}

pmt::pmt_t message::pdu() const
{
    if (d_whole)
        return d_whole;
    pmt::pmt_t keys = d_unchanged ? d_came : pmt::make_dict(), data;
    for (size_t i = d_unchanged; i < d_fields.size(); ++i) {
        const field& entry = d_fields[i];
        if (entry.name == "data" && pmt::is_uniform_vector(entry.value))
            data = entry.value;
        else
            keys = pmt::acons(entry.key ? entry.key : symbol_of(entry.name), entry.value, keys);
    }
    return pmt::cons(keys, data ? data : pmt::make_u8vector(0, 0));
}

const pmt::pmt_t* message::find(std::string_view key) const
{
    for (const field& entry : d_fields)
        if (entry.name == key)
            return &entry.value;
    return nullptr;
}

const pmt::pmt_t& message::at(std::string_view key) const
{
    const pmt::pmt_t* value = find(key);
    require(value, "the message has no '", key, "'");
    return *value;
}

bool message::is_live_frame() const
{
    const pmt::pmt_t *kind = find("kind"), *status = find("status");
    return (!kind || is_symbol(kind, "frame")) && (!status || is_symbol(status, "ok"));
}

double message::number(std::string_view key) const
{
    const pmt::pmt_t& value = at(key);
    require((pmt::is_real(value) || pmt::is_integer(value)) && std::isfinite(pmt::to_double(value)),
            "'", key, "' is not a finite number");
    return pmt::to_double(value);
}

int64_t message::integer(std::string_view key) const
{
    require(pmt::is_integer(at(key)), "'", key, "' is not an integer");
    return pmt::to_long(at(key));
}

bool message::flag(std::string_view key) const
{
    const pmt::pmt_t* value = find(key);
    return value && (pmt::is_bool(*value) ? pmt::to_bool(*value) : integer(key) != 0);
}

std::optional<timestamp> message::time(std::string_view key) const
{
    const auto time = instant_at(*this, key);
    return time ? std::optional<timestamp>({time->whole, time->fraction}) : std::nullopt;
}

phy_mode message::mode() const { return mode_of(at("mode")); }

span<const uint8_t> message::octets(std::string_view key) const
{
    return span_of<uint8_t>(at(key), pmt::is_u8vector(at(key)), key, "octets");
}

span<const int8_t> message::chips(std::string_view key) const
{
    return span_of<int8_t>(at(key), pmt::is_s8vector(at(key)), key, "signed octets");
}

span<const gr_complex> message::samples(std::string_view key) const
{
    return span_of<gr_complex>(at(key), pmt::is_c32vector(at(key)), key, "complex floats");
}

void message::set(std::string_view key, pmt::pmt_t value)
{
    d_whole = nullptr;
    d_fields.reserve(usual_keys);
    for (field& entry : d_fields) {
        if (entry.name == key) {
            if (&entry < d_fields.data() + d_unchanged)
                d_unchanged = 0;
            entry.value = std::move(value);
            return;
        }
    }
    d_fields.push_back({nullptr, std::string(key), std::move(value)});
}

void message::set(std::string_view key, timestamp value)
{
    set(key, pmt_of(uwb::checked_instant(value.seconds, value.fraction)));
}

void message::set(std::string_view key, span<const uint8_t> values)
{
    set(key, values.empty() ? pmt::make_u8vector(0, 0)
                            : pmt::init_u8vector(values.size(), values.data()));
}

void message::set(std::string_view key, span<const int8_t> values)
{
    set(key, values.empty() ? pmt::make_s8vector(0, 0)
                            : pmt::init_s8vector(values.size(), values.data()));
}

void message::set(std::string_view key, span<const gr_complex> values)
{
    set(key, values.empty() ? pmt::make_c32vector(0, 0)
                            : pmt::init_c32vector(values.size(), values.data()));
}

void message::erase(std::string_view key)
{
    const auto is_named = [key](const field& entry) { return entry.name == key; };
    const auto first = std::find_if(d_fields.begin(), d_fields.end(), is_named);
    if (first == d_fields.end())
        return;
    d_whole = nullptr;
    if (size_t(first - d_fields.begin()) < d_unchanged)
        d_unchanged = 0;
    d_fields.erase(std::remove_if(first, d_fields.end(), is_named), d_fields.end());
}

} // namespace gr::uwb_ranging
