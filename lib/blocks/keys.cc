#include "blocks/keys.h"

#include "dsp/simd/kernels.h"

#include <map>

namespace gr::uwb_ranging {

using uwb::require;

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

std::optional<uwb::Instant> instant_at(const message& keys, std::string_view key)
{
    const pmt::pmt_t* value = keys.find(key);
    return value ? std::optional(instant_of(*value)) : std::nullopt;
}

phy_mode mode_of(const pmt::pmt_t& value)
{
    constexpr size_t most_modes = 256;
    thread_local std::map<pmt::pmt_t, phy_mode> parsed;
    require(pmt::is_symbol(value), "'mode' is not text");
    if (const auto found = parsed.find(value); found != parsed.end())
        return found->second;
    if (parsed.size() == most_modes)
        parsed.clear();
    return parsed.emplace(value, pmt::symbol_to_string(value)).first->second;
}

pmt::pmt_t pmt_of(const std::vector<std::string>& sentences)
{
    const pmt::pmt_t vector = pmt::make_vector(sentences.size(), pmt::PMT_NIL);
    for (size_t i = 0; i < sentences.size(); ++i)
        pmt::vector_set(vector, i, pmt::intern(sentences[i]));
    return vector;
}

uwb::Doubts doubts_of(const message& frame)
{
    const auto text_of = [](const pmt::pmt_t& value, const char* key) {
        require(pmt::is_symbol(value), "'", key, "' holds something other than text");
        return pmt::symbol_to_string(value);
    };
    uwb::Doubts doubts;
    if (const pmt::pmt_t* warnings = frame.find("warnings")) {
        require(pmt::is_vector(*warnings), "'warnings' is not a list");
        for (size_t i = 0; i < pmt::length(*warnings); ++i)
            doubts.warn(text_of(pmt::vector_ref(*warnings, i), "warnings"));
    }
    if (frame.find("extra_sigma_s"))
        doubts.sigma_s = frame.number("extra_sigma_s");
    if (frame.find("later_energy_ratio"))
        doubts.later_energy_ratio = positive(frame, "later_energy_ratio");
    if (const pmt::pmt_t* cause = frame.find("untimed"))
        doubts.untimed = text_of(*cause, "untimed");
    return doubts;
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

span<const gr_complex> finite_samples(const message& frame, const char* key)
{
    const auto samples = frame.samples(key);
    require(samples.size() < INT32_MAX &&
                std::isfinite(
                    uwb::kernels().dot(samples.data(), samples.data(), int(samples.size())).real()),
            "'", key, "' is not finite");
    return samples;
}

double positive(const message& frame, const char* key)
{
    require(frame.number(key) > 0, "'", key, "' is not positive");
    return frame.number(key);
}

int sync_symbols(const message& frame)
{
    return int(std::min(positive(frame, "sync_symbols") + 0.5, 1e9));
}

uwb::ChannelState channel_of(const message& frame, const char* taps_key)
{
    const bool energy = frame.flag("energy");
    return {finite_samples(frame, taps_key),
            positive(frame, "noise_power"),
            sync_symbols(frame),
            energy ? 0 : frame.number("cfo_sigma_hz"),
            energy,
            taps_key != std::string_view("cir")};
}

} // namespace gr::uwb_ranging
