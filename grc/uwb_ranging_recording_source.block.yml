id: uwb_ranging_recording_source
label: UWB Recording Source
category: '[UWB Ranging]/Files'
flags: [throttle, python]

parameters:
-   id: path
    label: File
    dtype: file_open
    default: air.sigmf-data
-   id: mode
    label: PHY Mode
    dtype: raw
    default: uwb_ranging_phy_mode_0
    hide: part
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: sample_format
    label: Raw Format
    dtype: enum
    default: None
    options: [None, "'cf32'", "'sc16'", "'sc8'"]
    option_labels: [By the file name, Complex float, Complex int16, Complex int8]
    hide: part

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
    make: uwb_ranging.recording_source(${path}, ${mode}, ${sample_rate_hz}, ${sample_format})
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_mode(${mode})"
    - uwb_ranging.live.refuse(self.${id}, 'path', ${path})
    - uwb_ranging.live.refuse(self.${id}, 'sample_rate_hz', ${sample_rate_hz})

documentation: >-
    Plays a recording once, as fast as the flowgraph takes it, with an rx_time tag after each gap.
    It reads SigMF, as a pair or an archive, and raw samples in the Raw Format.


    A SigMF recording at another sample rate is refused, and one of another code gets a warning.

file_format: 1
