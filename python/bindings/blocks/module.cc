#include "conversion.h"
#include "methods.h"
#include "radio.h"
#include "times.h"

#include "blocks/medium_impl.h"
#include "blocks/receiver_impl.h"
#include "blocks/transmitter_impl.h"

#include <gnuradio/uwb_ranging/receiver_blocks.h>
#include <gnuradio/uwb_ranging/transmitter_blocks.h>

namespace uwb::bindings {
namespace {

using namespace gr::uwb_ranging;
using namespace pybind11::literals;

template <typename Block>
using StageClass = py::class_<Block, stage, std::shared_ptr<Block>>;

// `pulse` is a name, a file or samples.
void choose_pulse(pulse_shaper& block, const py::object& pulse)
{
    const auto load = py::module_::import("gnuradio.uwb_ranging.pulses").attr("pulse_shape");
    BurstShaper& shaper = shaper_of(block);
    shaper.set_pulse(load(pulse, shaper.sample_rate_hz()).cast<std::shared_ptr<PulseShape>>());
}

// `source` is a file, what was loaded from one, or None.
void expect_pulse(first_path& block, const py::object& source)
{
    const auto load =
        py::module_::import("gnuradio.uwb_ranging.io.learnt_pulse").attr("load_learnt_pulse");
    if (const auto pulse = load(source).cast<SharedPulse>())
        block.set_expect_pulse(pulse->taps, pulse->spread, pulse->taps_per_pulse);
    else
        block.set_expect_pulse({}, {}, 0);
}

template <typename Block>
void set_mode(Block& block, const PhyMode& mode)
{
    block.set_mode(phy_mode(mode));
}

void bind_stages(py::module_& module)
{
    py::class_<stage, gr::block, gr::basic_block, std::shared_ptr<stage>>(module, "_Stage")
        .def("dropped", &stage::dropped, "The number of malformed messages so far.")
        .def("set_back_pressure", &stage::set_back_pressure, "is_on"_a)
        .def("back_pressure", &stage::back_pressure);

    StageClass<frame_encoder>(module, "frame_encoder",
                              "Turns a PSDU into the chips of PHR and data.")
        .def("set_mode", &set_mode<frame_encoder>, "mode"_a)
        .def("set_add_fcs", &frame_encoder::set_add_fcs, "add_fcs"_a)
        .def(py::init([](const PhyMode& mode, bool add_fcs) {
                 return frame_encoder::make(phy_mode(mode), add_fcs);
             }),
             "mode"_a, "add_fcs"_a = false);
    StageClass<shr_framer>(module, "shr_framer", "Adds the weights of the SYNC and SFD symbols.")
        .def(py::init(&shr_framer::make));
    StageClass<preamble_spreader>(module, "preamble_spreader",
                                  "Spreads the SHR, and assembles the frame's chips.")
        .def(py::init(&preamble_spreader::make));
    StageClass<pulse_shaper>(module, "pulse_shaper", "Turns chips into a timed burst of samples.")
        .def(py::init([](double sample_rate_hz, double amplitude, const py::object& pulse) {
                 const auto block = pulse_shaper::make(sample_rate_hz, amplitude);
                 choose_pulse(*block, pulse);
                 return block;
             }),
             "sample_rate_hz"_a, "amplitude"_a = 0.5, "pulse"_a = "reference")
        .def("set_amplitude", &pulse_shaper::set_amplitude, "amplitude"_a)
        .def("set_pulse", &choose_pulse, "pulse"_a);

    StageClass<burst_to_stream>(module, "burst_to_stream", "Writes timed bursts as one stream.")
        .def(py::init(&burst_to_stream::make), "sample_rate_hz"_a, "idle_samples"_a = 65536);

    const DetectorSettings defaults;
    StageClass<frame_detector>(module, "frame_detector", "Finds frames in a stream of samples.")
        .def("set_mode", &set_mode<frame_detector>, "mode"_a)
        .def("set_any_sfd", &frame_detector::set_any_sfd, "any_sfd"_a)
        .def("set_any_sp", &frame_detector::set_any_sp, "any_sp"_a)
        .def("set_max_clock_offset_ppm", &frame_detector::set_max_clock_offset_ppm,
             "max_clock_offset_ppm"_a)
        .def("set_false_alarm_rate_hz", &frame_detector::set_false_alarm_rate_hz,
             "false_alarm_rate_hz"_a)
        .def(py::init([](const PhyMode& mode, double sample_rate_hz, const std::string& receiver,
                         const std::string& sample_format, bool any_sfd,
                         double max_clock_offset_ppm, double false_alarm_rate_hz,
                         std::optional<double> tuned_frequency_hz, bool any_sp) {
                 return frame_detector::make(phy_mode(mode), sample_rate_hz, receiver,
                                             sample_format, any_sfd, max_clock_offset_ppm,
                                             false_alarm_rate_hz, tuned_frequency_hz.value_or(0),
                                             any_sp);
             }),
             "mode"_a, "sample_rate_hz"_a, "receiver"_a = "coherent", "sample_format"_a = "cf32",
             "any_sfd"_a = false, "max_clock_offset_ppm"_a = defaults.max_clock_offset_ppm,
             "false_alarm_rate_hz"_a = defaults.false_alarm_rate_hz,
             "tuned_frequency_hz"_a = py::none(), "any_sp"_a = false);
    StageClass<matched_filter>(module, "matched_filter",
                               "Correlates SYNC into an impulse response.")
        .def(py::init(&matched_filter::make));
    StageClass<first_path>(module, "first_path", "Finds the first path in an impulse response.")
        .def("set_method", &first_path::set_method, "method"_a)
        .def("set_expect_pulse", &expect_pulse, "expect_pulse"_a)
        .def(py::init([](const std::string& method, const py::object& pulse) {
                 const auto block = first_path::make(method);
                 expect_pulse(*block, pulse);
                 return block;
             }),
             "method"_a = first_path_methods().front(), "expect_pulse"_a = py::none());
    StageClass<demodulator>(module, "demodulator", "Decodes the PSDU, and dates the RMARKER.")
        .def(py::init(&demodulator::make));

    StageClass<transmitter_impl>(module, "whole_transmitter")
        .def("set_mode", &set_mode<transmitter_impl>)
        .def("set_add_fcs", &transmitter_impl::set_add_fcs)
        .def("set_amplitude", &transmitter_impl::set_amplitude)
        .def("set_pulse",
             [](transmitter_impl& block, std::shared_ptr<PulseShape> shape) {
                 block.set_pulse(std::move(shape));
             })
        .def(py::init(
            [](const PhyMode& mode, double sample_rate_hz, double amplitude, bool add_fcs) {
                return gnuradio::make_block_sptr<transmitter_impl>(phy_mode(mode), sample_rate_hz,
                                                                   amplitude, add_fcs);
            }));
    py::class_<receiver_impl, frame_detector, std::shared_ptr<receiver_impl>>(module,
                                                                              "whole_receiver")
        .def("set_method",
             [](receiver_impl& block, const py::object& method, const SharedPulse& pulse) {
                 block.set_method(method_of(method, pulse));
             })
        .def(py::init([](const PhyMode& mode, double sample_rate_hz, const std::string& receiver,
                         const std::string& sample_format, const std::string& method, bool any_sfd,
                         double max_clock_offset_ppm, double false_alarm_rate_hz,
                         std::optional<double> tuned_frequency_hz, bool any_sp) {
                 const DetectorSettings settings{is_energy_receiver(receiver),
                                                 any_sfd,
                                                 max_clock_offset_ppm,
                                                 false_alarm_rate_hz,
                                                 tuned_frequency_hz.value_or(0),
                                                 false,
                                                 any_sp};
                 return gnuradio::make_block_sptr<receiver_impl>(
                     mode, sample_rate_hz, uwb::sample_format(sample_format), settings, method);
             }),
             "mode"_a, "sample_rate_hz"_a, "receiver"_a, "sample_format"_a, "method"_a,
             "any_sfd"_a = false, "max_clock_offset_ppm"_a = defaults.max_clock_offset_ppm,
             "false_alarm_rate_hz"_a = defaults.false_alarm_rate_hz,
             "tuned_frequency_hz"_a = py::none(), "any_sp"_a = false);
}

void bind_correlator(py::module_& module)
{
    py::class_<correlator, gr::sync_block, gr::block, gr::basic_block, correlator::sptr>(
        module, "correlator", "The matched filter for one preamble symbol, sample by sample.")
        .def(py::init([](const PhyMode& mode, double sample_rate_hz) {
                 return correlator::make(phy_mode(mode), sample_rate_hz);
             }),
             "mode"_a, "sample_rate_hz"_a)
        .def("delay_samples", &correlator::delay_samples,
             "From a symbol's first chip in the input to its peak in the output.")
        .def("set_mode", &set_mode<correlator>, "mode"_a);
}

// Python makes a thread state, and maps memory for it, at every call from one of GNU Radio's
// threads, unless the thread holds on to one. This one will, until it ends.
void keep_thread_state()
{
    struct Kept {
        Kept() { py::gil_scoped_acquire().inc_ref(); }
        ~Kept()
        {
            // Python has already dropped the state of a thread that it started itself.
            if (Py_IsInitialized() && PyGILState_GetThisThreadState())
                py::gil_scoped_acquire().dec_ref();
        }
    };
    thread_local const Kept kept;
}

medium_impl::Links links_of(py::function function)
{
    const auto held = shared_across_threads(std::move(function));
    return [held](int sender, Instant time, const message& burst) {
        const py::gil_scoped_acquire gil;
        keep_thread_state();
        return (*held)(sender, to_python(time), dict_of(burst)).cast<std::vector<Propagation>>();
    };
}

void bind_medium(py::module_& module)
{
    StageClass<medium_impl>(module, "lock_step_medium")
        .def(py::init([](const PhyMode& mode, double sample_rate_hz,
                         const std::vector<double>& clocks_ppm,
                         const std::vector<FrontEnd>& front_ends, py::function links, uint64_t seed,
                         Time start_time) {
                 return gnuradio::make_block_sptr<medium_impl>(
                     mode, sample_rate_hz, clocks_ppm, front_ends, links_of(std::move(links)), seed,
                     to_instant(start_time));
             }),
             "mode"_a, "sample_rate_hz"_a, "clocks_ppm"_a, "front_ends"_a, "links"_a, "seed"_a = 0,
             "start_time"_a = Time())
        .def("set_clock_ppm", &medium_impl::set_clock_ppm, "node"_a, "clock_ppm"_a)
        .def("set_front_end", &medium_impl::set_front_end, "node"_a, "front_end"_a)
        .def("rounds", &medium_impl::rounds)
        .def("waiting_for", &medium_impl::waiting_for)
        .def("late_bursts", &medium_impl::late_bursts)
        .def("error", &medium_impl::error);
}

} // namespace
} // namespace uwb::bindings

PYBIND11_MODULE(_blocks, module)
{
    using namespace uwb::bindings;
    py::module_::import("gnuradio.gr");
    py::module_::import("gnuradio.uwb_ranging._core");
    bind_stages(module);
    bind_correlator(module);
    bind_medium(module);
    bind_radios(module);
    module.def("keep_thread_state", &keep_thread_state);
    module.def("drain_before_finishing", [](const py::object& block) {
        const auto basic = block.attr("to_basic_block")().cast<gr::basic_block_sptr>();
        drain_before_finishing(dynamic_cast<gr::block&>(*basic));
    });
    module.def("to_dict", [](const pmt::pmt_t& pdu) {
        return or_value_error([&] { return dict_of(message(pdu)); });
    });
    module.def("to_message", [](const py::dict& fields) {
        return or_value_error([&] { return message_of(fields).pdu(); });
    });
}
