#include "arrays.h"

#include "phy/require.h"
#include "sim/medium.h"
#include "tx/waveform.h"

namespace uwb::bindings {
namespace {

using namespace pybind11::literals;

py::array shape(PulseShaper& shaper, const Array<int8_t>& chips, double fraction)
{
    const Waveform waveform(shaper, span_of(chips), fraction);
    Array<Sample> out(waveform.size());
    waveform.write(out.mutable_data());
    return out;
}

py::array propagate(Array<Sample> samples, const PhyMode& mode, double sample_rate_hz,
                    const Propagation& link, int64_t length, double clock_ppm,
                    const FrontEnd& front_end, uint64_t seed)
{
    mode.check_sample_rate(sample_rate_hz);
    link.check(mode);
    require(length >= 0, "the length must not be negative");
    NodeClock::check(clock_ppm);
    const double rad_per_s = 2 * M_PI * mode.frequency_hz();
    const Rotation rotation{Sample(std::polar(1.0, -rad_per_s * link.delay_s)),
                            rad_per_s * clock_ppm * 1e-6 / sample_rate_hz};
    // The channel only reads a burst.
    const SampleBuffer burst{nullptr,
                             {const_cast<Sample*>(samples.data()), size_t(samples.size())}};
    RxChannel rx_channel(mode, sample_rate_hz, front_end, seed, link.receiver);
    Array<Sample> result(length);
    Sample* out = result.mutable_data();
    {
        const py::gil_scoped_release released;
        rx_channel.hear({rx_channel.as_sent(burst, 0), Position{} + link.delay_s * sample_rate_hz,
                         1 + clock_ppm * 1e-6, rotation},
                        link);
        for (int64_t first = 0; first < length; first += RxChannel::block_samples)
            rx_channel.render(first,
                              int(std::min<int64_t>(RxChannel::block_samples, length - first)),
                              out + first);
    }
    return result;
}

} // namespace

void bind_channel(py::module_& module)
{
    py::class_<PulseShape, std::shared_ptr<PulseShape>>(module, "PulseShape")
        .def(py::init([](const Array<Sample>& samples, double sample_s, double zero_index,
                         double pulse_s) {
                 const PulseShape shape{{samples.data(), samples.data() + samples.size()},
                                        sample_s,
                                        zero_index,
                                        pulse_s};
                 shape.check();
                 return shape;
             }),
             "samples"_a, "sample_s"_a, "zero_index"_a, "pulse_s"_a);

    py::class_<PulseShaper>(module, "PulseShaper")
        .def(py::init<const PhyMode&, double, double, std::shared_ptr<PulseShape>>(), "mode"_a,
             "sample_rate_hz"_a, "amplitude"_a = 0.5, "shape"_a = py::none())
        .def_property_readonly("lead_samples", &PulseShaper::lead_samples)
        .def_property_readonly("pulse_energy", &PulseShaper::pulse_energy)
        .def("shape", &shape, "chips"_a, "fraction"_a = 0.0);

    py::class_<FrontEnd>(module, "FrontEnd")
        .def(py::init([](double noise_rms, std::complex<double> dc_offset, double tone_amplitude,
                         double tone_hz, double iq_gain_db, double iq_phase_deg, double clip_level,
                         int adc_bits, double phase_noise_per_hz, double loop_hz,
                         double allan_deviation, std::optional<int> crystal_of) {
                 const FrontEnd front_end{noise_rms,  dc_offset,       tone_amplitude,
                                          tone_hz,    iq_gain_db,      iq_phase_deg,
                                          clip_level, adc_bits,        phase_noise_per_hz,
                                          loop_hz,    allan_deviation, crystal_of};
                 front_end.check();
                 return front_end;
             }),
             py::kw_only(), "noise_rms"_a = 1.0, "dc_offset"_a = 0.0, "tone_amplitude"_a = 0.0,
             "tone_hz"_a = 0.0, "iq_gain_db"_a = 0.0, "iq_phase_deg"_a = 0.0,
             "clip_level"_a = INFINITY, "adc_bits"_a = 0, "phase_noise_per_hz"_a = 0.0,
             "loop_hz"_a = 0.0, "allan_deviation"_a = 0.0, "crystal_of"_a = py::none());

    py::class_<ClockWander>(module, "ClockWander")
        .def(py::init<double, uint64_t, int>(), "allan_deviation"_a, "seed"_a, "node"_a)
        .def("gained_s", &ClockWander::gained_s, "elapsed_s"_a);

    py::class_<Propagation>(module, "Propagation")
        .def(py::init([](int receiver, double delay_s, const Array<double>& delays_s,
                         const Array<std::complex<double>>& gains, double delay_rate) {
                 return Propagation{receiver,
                                    delay_s,
                                    {delays_s.data(), delays_s.data() + delays_s.size()},
                                    {gains.data(), gains.data() + gains.size()},
                                    delay_rate};
             }),
             "receiver"_a, "delay_s"_a, "ray_delays_s"_a, "ray_gains"_a, "delay_rate"_a = 0.0);

    module.def("propagate", &propagate, "samples"_a, "mode"_a, "sample_rate_hz"_a, "link"_a,
               py::kw_only(), "length"_a, "clock_ppm"_a = 0.0, "front_end"_a = FrontEnd(),
               "seed"_a = 0);
}

} // namespace uwb::bindings
