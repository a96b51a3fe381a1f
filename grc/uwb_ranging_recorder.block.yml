id: uwb_ranging_recorder
label: UWB Recorder
category: '[UWB Ranging]/Files'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_save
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
    label: Format
    dtype: enum
    default: cf32
    options: [cf32, sc16, sc8]
    option_labels: [Complex float, Complex int16, Complex int8]
    hide: part
-   id: force
    label: Overwrite
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: none

inputs:
-   domain: stream
    dtype: complex

asserts:
- ${ "Name a file" and (path) }
- >-
    ${ "The sample rate must suit the mode: try 998.4e6, or twice a scaled chip rate" and
    (mode.check_sample_rate(sample_rate_hz) is None) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.recorder(
            ${path},
            ${mode},
            ${sample_rate_hz},
            sample_format='${sample_format}',
            force=${force},
        )
    callbacks:
    - uwb_ranging.live.refuse(self.${id}, 'path', ${path})
    - uwb_ranging.live.refuse(self.${id}, 'mode', ${mode})
    - uwb_ranging.live.refuse(self.${id}, 'sample_rate_hz', ${sample_rate_hz})

documentation: >-
    Records a stream with its sample rate, mode and gaps, as SigMF if the name ends in .sigmf-data
    or .sigmf. Any other name gives raw samples, which lose the gaps. The files appear when the
    flowgraph stops.


    Without Overwrite, the flowgraph refuses to start if the file exists.

file_format: 1
