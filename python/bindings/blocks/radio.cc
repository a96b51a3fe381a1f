#include "radio.h"

#include "times.h"

#include "blocks/burst_source.h"
#include "blocks/radio_stream.h"
#include "blocks/tap_source.h"
#include "blocks/uhd_guard.h"
#include "radio/driver_time.h"

#include <cstdio>

namespace uwb::bindings {
namespace radios {

using namespace gr::uwb_ranging;
using namespace pybind11::literals;
using namespace uwb::radio;

constexpr Fault faults[] = {Fault::overflow, Fault::late_burst, Fault::underflow};

Fault fault_named(const std::string& name)
{
    for (const Fault fault : faults)
        if (name == radio_base::name_of(fault))
            return fault;
    refuse("there is no fault '", name, "'");
}

std::optional<Instant> instant_if(const std::optional<Time>& time)
{
    return time ? std::optional(to_instant(*time)) : std::nullopt;
}

std::optional<SampleFormat> format_if(const std::string& name)
{
    return name.empty() ? std::nullopt : std::optional(sample_format(name));
}

// `streams` has `offers_sc16`, `set_up` and `tear_down`, and keeps the device open.
SoapyHandles handles_of(const std::string& library, uintptr_t device, const py::object& streams)
{
    const auto held = shared_across_threads(streams);
    const auto set_up = [held](bool as_sc16) {
        const py::gil_scoped_acquire gil;
        try {
            const auto [receive, send, receive_packet, send_packet] =
                held->attr("set_up")(as_sc16)
                    .cast<std::tuple<uintptr_t, uintptr_t, size_t, size_t>>();
            return SoapyHandles::Streams{receive, send, receive_packet, send_packet};
        } catch (const py::error_already_set& error) {
            throw std::runtime_error(py::str(error.value()));
        }
    };
    const auto tear_down = [held] {
        const py::gil_scoped_acquire gil;
        held->attr("tear_down")();
    };
    return {library, device, streams.attr("offers_sc16").cast<bool>(), set_up, tear_down};
}

void bind_devices(py::module_& module)
{
    py::class_<Device, std::shared_ptr<Device>>(module, "RadioDevice");
    module.def("soapy_device",
               [](const std::string& library, uintptr_t device, const py::object& streams,
                  double true_hz, double asked_hz, const std::string& format, bool transmits) {
                   return make_soapy_device(handles_of(library, device, streams), true_hz, asked_hz,
                                            format_if(format), transmits);
               });
    module.def("uhd_device", [](const std::string& library, const std::string& args,
                                const std::string& stream_args, double rate_hz,
                                const std::string& format, bool transmits) {
        return make_uhd_device(library, args, stream_args, rate_hz, format_if(format), transmits);
    });
    module.def("memory_device", [](const Array<int16_t>& values, size_t packet, double rate_hz) {
        return make_memory_device({values.data(), values.data() + values.size()}, packet, rate_hz);
    });
}

void bind_parts(py::module_& module)
{
    py::class_<Notes, std::shared_ptr<Notes>>(module, "RadioNotes")
        .def("take",
             [](Notes& notes) {
                 // A driver's own words need not be UTF-8.
                 py::list texts;
                 for (const auto& [is_error, text] : notes.take())
                     texts.append(py::make_tuple(
                         is_error, py::bytes(text).attr("decode")("utf-8", "replace")));
                 return texts;
             })
        .def("is_closed", &Notes::is_closed);

    py::class_<SampleTap, std::shared_ptr<SampleTap>>(module, "SampleTap")
        .def("close", &SampleTap::close)
        .def("lost_samples", &SampleTap::lost_samples)
        .def("pop", [](SampleTap& tap) -> py::object {
            const auto piece = tap.pop(0);
            if (!piece)
                return py::none();
            const auto type = tap.format == SampleFormat::cf32 ? py::dtype::of<float>()
                                                               : py::dtype::of<int16_t>();
            const auto count = py::ssize_t(piece->bytes.size()) / type.itemsize();
            return py::array(type, py::array::ShapeContainer{count}, piece->bytes.data());
        });

    py::class_<DriverTime>(module, "DriverTime")
        .def(py::init<double, double>())
        .def_static("stream_rate_hz", &DriverTime::stream_rate_hz)
        .def("follow", [](DriverTime& times, int64_t ns) { return to_python(times.follow(ns)); })
        .def("to_ns", [](DriverTime& times, Time time) { return times.to_ns(to_instant(time)); });
}

void bind_blocks(py::module_& module)
{
    py::class_<radio_base, stage, std::shared_ptr<radio_base>>(module, "_RadioBlock")
        .def_readonly("sample_rate_hz", &radio_base::sample_rate_hz)
        .def_readonly("timed", &radio_base::is_timed)
        .def_property_readonly("notes", [](const radio_base& block) { return block.notes; })
        .def_property_readonly("sample_format",
                               [](const radio_base& block) {
                                   return block.format == SampleFormat::cf32 ? "cf32" : "sc16";
                               })
        .def_property_readonly(
            "failure",
            [](const radio_base& block) {
                return py::bytes(block.failure()).attr("decode")("utf-8", "replace");
            })
        .def_property_readonly("elapsed_s", &radio_base::elapsed_s)
        .def_property_readonly("is_dated", &radio_base::is_dated)
        .def_property_readonly("least_notice_s", &radio_base::least_notice_s)
        .def_property_readonly("counts",
                               [](const radio_base& block) {
                                   py::dict counts;
                                   for (const Fault fault : faults)
                                       counts[radio_base::name_of(fault)] = block.count_of(fault);
                                   return counts;
                               })
        .def("start", &radio_base::start)
        .def("stop", &radio_base::stop, py::call_guard<py::gil_scoped_release>())
        .def("forecast", [](radio_base&, int, int inputs) { return std::vector<int>(inputs, 1); })
        .def("general_work", &radio_base::general_work)
        .def("fail", &radio_base::fail, "cause"_a)
        .def("vanished", &radio_base::vanished, "symptom"_a)
        .def("was_heard_lately", &radio_base::was_heard_lately)
        .def(
            "lost_samples", [](radio_base& block, int64_t missing) { block.lost_samples(missing); },
            "missing"_a)
        .def(
            "fault",
            [](radio_base& block, const std::string& status, const std::string& detail,
               const std::optional<Time>& time) {
                block.fault(fault_named(status), detail, instant_if(time));
            },
            "status"_a, "detail"_a, "time"_a = py::none())
        .def(
            "received",
            [](radio_base& block, const py::object& samples) {
                block.advance_to(block.now() + double(py::len(samples)) / block.sample_rate_hz);
            },
            "samples"_a)
        .def(
            "send",
            [](radio_base& block, const Array<Sample>& samples, const std::optional<Time>& time) {
                const auto copy = std::make_shared<std::vector<Sample>>(
                    samples.data(), samples.data() + samples.size());
                block.send({copy, copy->data(), copy->size(), instant_if(time)});
            },
            "samples"_a, "time"_a);

    py::class_<radio_stream, radio_base, std::shared_ptr<radio_stream>>(module, "radio_stream")
        .def(py::init(
            [](const std::string& name, std::shared_ptr<Device> device, bool timed, bool windowed) {
                return gnuradio::make_block_sptr<radio_stream>(name, device, timed, windowed);
            }))
        .def("_add_tap", &radio_stream::add_tap)
        .def("_samples", &radio_stream::samples);
    py::class_<uhd_guard, radio_base, std::shared_ptr<uhd_guard>>(module, "uhd_guard")
        .def(py::init([](double rate_hz, const std::string& format, bool timed) {
            return gnuradio::make_block_sptr<uhd_guard>(rate_hz, sample_format(format), timed);
        }));
    py::class_<burst_source, gr::sync_block, gr::block, gr::basic_block,
               std::shared_ptr<burst_source>>(module, "burst_source")
        .def(py::init([] { return gnuradio::make_block_sptr<burst_source>(); }));
    py::class_<tap_source, gr::block, gr::basic_block, std::shared_ptr<tap_source>>(module,
                                                                                    "tap_source")
        .def(py::init([](std::shared_ptr<SampleTap> tap) {
            return gnuradio::make_block_sptr<tap_source>(tap);
        }))
        .def("is_drained", &tap_source::is_drained);
}

} // namespace radios

void bind_radios(py::module_& module)
{
    radios::bind_devices(module);
    radios::bind_parts(module);
    radios::bind_blocks(module);
    module.def("flush_c_streams", [] { std::fflush(nullptr); });
}

} // namespace uwb::bindings
