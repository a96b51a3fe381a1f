id: uwb_ranging_correlator
label: UWB Correlator
category: '[UWB Ranging]/Receiver Stages'
flags: [python]

parameters:
-   id: mode
    label: PHY Mode
    dtype: raw
    default: uwb_ranging_phy_mode_0
    hide: part
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

asserts:
- >-
    ${ "The sample rate must suit the mode: try 998.4e6, or twice a scaled chip rate" and
    (mode.check_sample_rate(sample_rate_hz) is None) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: uwb_ranging.correlator(${mode}, ${sample_rate_hz})
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_mode(${mode})"
    - uwb_ranging.live.refuse(self.${id}, 'sample_rate_hz', ${sample_rate_hz})

documentation: >-
    The matched filter for one preamble symbol, sample by sample. During SYNC its output repeats the
    channel's impulse response, once for each symbol. A symbol whose pulses peak at g gives a peak
    of g.


    The peak comes one symbol and half a pulse filter after the symbol's first chip. At 998.4 MS/s
    that is 1008 samples for codes 1 to 8 at 16 MHz PRF, and 1032 for codes 9 to 24.

file_format: 1
