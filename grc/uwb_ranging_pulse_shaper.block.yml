id: uwb_ranging_pulse_shaper
label: UWB Pulse Shaper
category: '[UWB Ranging]/Transmitter Stages'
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
    make: uwb_ranging.pulse_shaper(${sample_rate_hz}, ${amplitude}, pulse=${pulse})
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_amplitude(${amplitude})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_pulse(${pulse})"
    - uwb_ranging.live.refuse(self.${id}, 'sample_rate_hz', ${sample_rate_hz})

documentation: >-
    Turns chips into a burst of samples. If the frame has an 'rmarker_time', its RMARKER leaves at
    that time, to a fraction of a sample, and 'tx_time' dates the first sample. Amplitude is the
    peak of one pulse.


    Pulse is one of the list, or the name of a file of samples. Its peak marks a chip's time.


    Connect 'out' to the 'tx' of a UWB Medium or of a radio block.

file_format: 1
