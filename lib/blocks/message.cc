#include "blocks/message.h"

#include <map>
#include <unordered_map>

namespace gr::uwb_ranging {
namespace {

using uwb::require;

constexpr size_t usual_keys = 40, most_keys = 1000;

template <typename T>
uwb::Span<const T> span_of(const pmt::pmt_t& value, bool is_right_type, std::string_view key,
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

pmt::pmt_t pmt_of(uwb::Instant time)
{
    return pmt::make_tuple(pmt::from_uint64(uint64_t(time.whole)), pmt::from_double(time.fraction));
}

uwb::Instant instant_of(const pmt::pmt_t& value)
{
    require(pmt::is_tuple(value) && pmt::length(value) == 2,
            "a time is a tuple of seconds and a fraction");
    // A frame can begin just before a stream's time 0, so the seconds are read as signed.
    return uwb::checked_instant(int64_t(pmt::to_uint64(pmt::tuple_ref(value, 0))),
                                pmt::to_double(pmt::tuple_ref(value, 1)));
}

pmt::pmt_t pmt_of(const uwb::PhyMode& mode) { return pmt::intern(mode.text()); }

uwb::PhyMode mode_of(const pmt::pmt_t& value)
{
    thread_local std::map<pmt::pmt_t, uwb::PhyMode> parsed;
    require(pmt::is_symbol(value), "'mode' is not text");
    if (const auto found = parsed.find(value); found != parsed.end())
        return found->second;
    if (parsed.size() == most_cached)
        parsed.clear();
    return parsed.emplace(value, uwb::PhyMode::from_text(pmt::symbol_to_string(value)))
        .first->second;
}

uwb::SampleBuffer make_pmt_buffer(size_t size)
{
    const pmt::pmt_t vector = pmt::make_c32vector(size, 0);
    return {vector, {pmt::c32vector_writable_elements(vector, size), size}};
}

pmt::pmt_t pmt_of(const uwb::SampleBuffer& buffer)
{
    return std::static_pointer_cast<pmt::pmt_base>(buffer.owner);
}

Message::Message(const pmt::pmt_t& message)
{
    require(message && (pmt::is_pair(message) || pmt::is_null(message)),
            "the message is not a PDU");
    const bool is_pdu = pmt::is_pair(message) && pmt::is_uniform_vector(pmt::cdr(message));
    d_fields.reserve(usual_keys);
    d_came = is_pdu ? pmt::car(message) : message;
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
        set("data", pmt::cdr(message));
    d_whole = message;
}

pmt::pmt_t Message::pdu() const
{
    if (d_whole)
        return d_whole;
    pmt::pmt_t keys = d_unchanged ? d_came : pmt::make_dict(), data;
    for (size_t i = d_unchanged; i < d_fields.size(); ++i) {
        const Field& field = d_fields[i];
        if (field.name == "data" && pmt::is_uniform_vector(field.value))
            data = field.value;
        else
            keys = pmt::acons(field.key ? field.key : symbol_of(field.name), field.value, keys);
    }
    return pmt::cons(keys, data ? data : pmt::make_u8vector(0, 0));
}

const pmt::pmt_t* Message::find(std::string_view key) const
{
    for (const Field& field : d_fields)
        if (field.name == key)
            return &field.value;
    return nullptr;
}

const pmt::pmt_t& Message::at(std::string_view key) const
{
    const pmt::pmt_t* value = find(key);
    require(value, "the message has no '", key, "'");
    return *value;
}

bool Message::is_live_frame() const
{
    const pmt::pmt_t *kind = find("kind"), *status = find("status");
    return (!kind || is_symbol(kind, "frame")) && (!status || is_symbol(status, "ok"));
}

double Message::number(std::string_view key) const
{
    const pmt::pmt_t& value = at(key);
    require((pmt::is_real(value) || pmt::is_integer(value)) && std::isfinite(pmt::to_double(value)),
            "'", key, "' is not a finite number");
    return pmt::to_double(value);
}

int64_t Message::integer(std::string_view key) const
{
    require(pmt::is_integer(at(key)), "'", key, "' is not an integer");
    return pmt::to_long(at(key));
}

bool Message::flag(std::string_view key) const
{
    const pmt::pmt_t* value = find(key);
    return value && (pmt::is_bool(*value) ? pmt::to_bool(*value) : integer(key) != 0);
}

std::optional<uwb::Instant> Message::time(std::string_view key) const
{
    const pmt::pmt_t* value = find(key);
    return value ? std::optional(instant_of(*value)) : std::nullopt;
}

uwb::Span<const uint8_t> Message::octets(std::string_view key) const
{
    return span_of<uint8_t>(at(key), pmt::is_u8vector(at(key)), key, "octets");
}

uwb::Span<const int8_t> Message::chips(std::string_view key) const
{
    return span_of<int8_t>(at(key), pmt::is_s8vector(at(key)), key, "signed octets");
}

uwb::Span<const uwb::Sample> Message::samples(std::string_view key) const
{
    return span_of<uwb::Sample>(at(key), pmt::is_c32vector(at(key)), key, "complex floats");
}

void Message::set(std::string_view key, pmt::pmt_t value)
{
    d_whole = nullptr;
    d_fields.reserve(usual_keys);
    for (Field& field : d_fields) {
        if (field.name == key) {
            if (&field < d_fields.data() + d_unchanged)
                d_unchanged = 0;
            field.value = std::move(value);
            return;
        }
    }
    d_fields.push_back({nullptr, std::string(key), std::move(value)});
}

void Message::set(std::string_view key, uwb::Span<const uint8_t> values)
{
    set(key, values.empty() ? pmt::make_u8vector(0, 0)
                            : pmt::init_u8vector(values.size(), values.data()));
}

void Message::set(std::string_view key, uwb::Span<const int8_t> values)
{
    set(key, values.empty() ? pmt::make_s8vector(0, 0)
                            : pmt::init_s8vector(values.size(), values.data()));
}

void Message::set(std::string_view key, uwb::Span<const uwb::Sample> values)
{
    set(key, values.empty() ? pmt::make_c32vector(0, 0)
                            : pmt::init_c32vector(values.size(), values.data()));
}

void Message::erase(std::string_view key)
{
    const auto is_named = [key](const Field& field) { return field.name == key; };
    const auto first = std::find_if(d_fields.begin(), d_fields.end(), is_named);
    if (first == d_fields.end())
        return;
    d_whole = nullptr;
    if (size_t(first - d_fields.begin()) < d_unchanged)
        d_unchanged = 0;
    d_fields.erase(std::remove_if(first, d_fields.end(), is_named), d_fields.end());
}

} // namespace gr::uwb_ranging
