#include "arrays.h"

#include "phy/fcs.h"
#include "phy/frame.h"
#include "phy/layout.h"
#include "phy/mode_change.h"
#include "phy/phr.h"
#include "phy/pulse.h"
#include "phy/reed_solomon.h"
#include "phy/require.h"
#include "phy/scrambler.h"

namespace uwb::bindings {
namespace {

using namespace pybind11::literals;

// Python spells an enum's value as its word.
template <typename T>
py::object to_python(const T& setting)
{
    if constexpr (std::is_enum_v<T>)
        return py::cast(name_of(setting));
    else
        return py::cast(setting);
}

template <typename T>
void assign(const ModeField& field, py::handle value, T& setting)
{
    try {
        if constexpr (std::is_enum_v<T>)
            setting = enum_named<T>(field, value.cast<std::string>());
        else
            setting = value.cast<T>();
    } catch (const py::cast_error&) {
        refuse(field.name, " cannot be ", std::string(py::repr(value)));
    }
}

PhyMode changed(const ModeSettings& settings, const py::kwargs& changes)
{
    std::optional<std::string> phy_set;
    if (changes.contains("phy_set"))
        assign({"phy_set", ""}, changes["phy_set"], phy_set);
    ModeChange change(settings, phy_set);
    for (const auto& [key, value] : changes) {
        const std::string name = py::str(key);
        bool known = name == "phy_set";
        for_each_mode_field([&, value = value](const ModeField& field, auto member) {
            if (name == field.name) {
                assign(field, value, change.give(field, member));
                known = true;
            }
        });
        if (!known)
            throw py::type_error("PhyMode has no setting '" + name + "'");
    }
    return PhyMode(change.completed());
}

// Each field of the signal becomes a property, and a row of MODE_FIELDS.
void bind_fields(py::module_& module, py::class_<PhyMode>& mode)
{
    const py::object row =
        py::module_::import("collections")
            .attr("namedtuple")("ModeField", "name type default help is_always_written");
    const PhyMode usual;
    py::list rows;
    for_each_mode_field([&](const ModeField& field, auto member) {
        if (field.name == std::string("any_code"))
            return;
        const auto get = [member](const PhyMode& m) { return to_python(m.resolved().*member); };
        mode.def_property_readonly(field.name, get);
        rows.append(row(field.name, py::type::of(get(usual)), to_python(usual.settings().*member),
                        field.help, field.is_always_written));
    });
    module.attr("MODE_FIELDS") = py::tuple(rows);
}

void bind_mode(py::module_& module)
{
    py::class_<PhyMode> mode(module, "PhyMode", "A validated set of PHY settings.");
    mode.def(py::init([](const py::kwargs& settings) { return changed({}, settings); }))
        .def("replace",
             [](const PhyMode& m, const py::kwargs& news) { return changed(m.settings(), news); })
        .def("tail_s", &tail_s, "psdu_octets"_a)
        .def("first_sts_chip", &first_sts_pulse_chip, "psdu_octets"_a)
        .def("pulse_count", &pulse_count, "psdu_octets"_a)
        .def("check_sample_rate", &PhyMode::check_sample_rate, "sample_rate_hz"_a)
        .def_static("from_text", &PhyMode::from_text, "text"_a)
        .def("__str__", &PhyMode::text)
        .def("__repr__", [](const PhyMode& m) { return "<PhyMode " + m.text() + ">"; })
        .def(
            "__eq__", [](const PhyMode& a, const PhyMode& b) { return a.text() == b.text(); },
            py::is_operator())
        .def("__hash__", [](const PhyMode& m) { return std::hash<std::string>()(m.text()); })
        .def(py::pickle([](const PhyMode& m) { return m.text(); }, &PhyMode::from_text));

    const auto property = [&mode](const char* name, auto getter) {
        mode.def_property_readonly(name, getter);
    };
    bind_fields(module, mode);
    property("is_hprf", &PhyMode::is_hprf);
    property("max_psdu_octets", &PhyMode::max_psdu_octets);
    property("preamble_lengths",
             [](const PhyMode& m) { return py::tuple(py::cast(m.preamble_lengths())); });
    property("sts_pulses", [](const PhyMode& m) { return m.sts().pulses(); });
    property("sts_spacing_chips", &PhyMode::sts_spacing_chips);
    property("is_scaled", &PhyMode::is_scaled);
    property("bandwidth_hz", &PhyMode::bandwidth_hz);
    property("pulse_s", &PhyMode::pulse_s);
    property("symbol_s", &PhyMode::symbol_s);
    property("pulses_per_symbol", &PhyMode::pulses_per_symbol);
    property("default_sample_rate_hz", &PhyMode::default_sample_rate_hz);
    property("code_is_assigned",
             [](const PhyMode& m) { return is_code_assigned(m.code(), m.channel()); });
    property("rms_bandwidth_hz",
             [](const PhyMode& m) { return rms_bandwidth_product() / m.pulse_s(); });
    property("shr_s", &PhyMode::shr_s);
    property("code_sequence", [](const PhyMode& m) { return array_of(m.code_sequence()); });
    property("sfd_sequence", [](const PhyMode& m) { return array_of(m.sfd_sequence()); });
}

Span<const uint8_t> octets_of(const std::string& bytes)
{
    return {reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size()};
}

Bits bits_of(const Array<uint8_t>& array) { return {array.data(), array.data() + array.size()}; }

py::tuple frame_chips(const PhyMode& mode, const std::string& psdu, bool ranging,
                      const std::optional<Array<int8_t>>& sts)
{
    const Chips chips =
        spread_frame(mode, shr_weights(mode), encode_payload(mode, octets_of(psdu), ranging),
                     sts ? span_of(*sts) : Span<const int8_t>());
    return py::make_tuple(array_of(chips), mode.shr_chips());
}

void bind_coding(py::module_& module)
{
    module.def("frame_chips", &frame_chips, "mode"_a, "psdu"_a, "ranging"_a = false,
               "sts"_a = py::none());
    module.def(
        "fcs",
        [](const std::string& data, int octets) {
            require(octets == 2 || octets == 4, "an FCS has 2 or 4 octets, not ", octets);
            const auto fcs = fcs_of(octets_of(data), octets);
            return py::bytes(std::string(fcs.begin(), fcs.end()));
        },
        py::arg(), "octets"_a = 2);
    module.def("read_phr", [](const PhyMode& mode, const Array<uint8_t>& bits) {
        const Phr phr = Phr::from_bits(mode, bits_of(bits));
        return py::make_tuple(phr.psdu_octets, phr.ranging, phr.gap_index);
    });
    module.def("pulse", py::vectorize(&reference_pulse));
    module.def("scrambler_bits", [](int code, size_t count) {
        Bits bits(count);
        for (size_t i = 0; i < count; ++i)
            bits[i] = scrambler_signs(code)[i % scrambler_period] < 0;
        return array_of(bits);
    });
    const auto on_bits = [&module](const char* name, Bits (*function)(const Bits&)) {
        module.def(name, [=](const Array<uint8_t>& in) { return array_of(function(bits_of(in))); });
    };
    on_bits("secded_encode", &secded_encode);
    on_bits("reed_solomon_encode", &reed_solomon_encode);
    on_bits("reed_solomon_decode", &reed_solomon_decode);
    module.def("secded_decode", [](const Array<uint8_t>& in) -> py::object {
        const auto bits = secded_decode(bits_of(in));
        return bits ? py::object(array_of(*bits)) : py::none();
    });
}

} // namespace

void bind_phy(py::module_& module)
{
    bind_mode(module);
    bind_coding(module);
    module.attr("PREAMBLE_LENGTHS") = py::tuple(py::cast(preamble_lengths));
    module.attr("DPS_CODES") = py::tuple(py::cast(dps_codes));
    module.attr("STS_GAP_CHIPS") = sts_unit_chips;
    py::list sets;
    for (const ParameterSet& set : parameter_sets())
        sets.append(set.name);
    module.attr("PHY_SETS") = py::tuple(sets);
}

} // namespace uwb::bindings
