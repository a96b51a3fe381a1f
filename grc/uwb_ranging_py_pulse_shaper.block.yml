id: uwb_ranging_py_pulse_shaper
label: UWB Pulse Shaper (NumPy)
category: '[UWB Ranging]/NumPy Stages'
flags: [python]

parameters:
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: amplitude
    label: Amplitude
    dtype: real
    default: '0.5'
    hide: part
-   id: pulse
    label: Pulse
    dtype: string
    default: reference
    options: [reference, gaussian, butterworth, chebyshev, minimum-phase]
    option_labels: [reference, gaussian, butterworth, chebyshev, minimum-phase]
    hide: ${ 'part' if pulse == 'reference' else 'none' }

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

asserts:
- ${ "The sample rate must be positive" and (sample_rate_hz > 0) }
- ${ "The amplitude must be positive" and (amplitude > 0) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: uwb_ranging.py_pulse_shaper(${sample_rate_hz}, ${amplitude}, pulse=${pulse})
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_amplitude(${amplitude})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_pulse(${pulse})"
    - uwb_ranging.live.refuse(self.${id}, 'sample_rate_hz', ${sample_rate_hz})

documentation: >-
    Takes the place of the UWB Pulse Shaper. Puts a pulse at each chip, timed to a
    fraction of a sample. Amplitude is the peak of one pulse.


    To edit it, paste the module's file blocks/py_pulse_shaper.py into a Python Block.

file_format: 1
