id: uwb_ranging_burst_to_stream
label: UWB Burst to Stream
category: '[UWB Ranging]/Simulation'
flags: [python]

parameters:
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: idle_samples
    label: Idle Samples
    dtype: int
    default: '65536'
    hide: part

inputs:
-   domain: message
    id: in

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ "The sample rate must be positive" and (sample_rate_hz > 0) }
- ${ "The number of idle samples cannot be negative" and (idle_samples >= 0) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: uwb_ranging.burst_to_stream(${sample_rate_hz}, ${idle_samples})
    callbacks:
    - uwb_ranging.live.refuse(self.${id}, 'sample_rate_hz', ${sample_rate_hz})
    - uwb_ranging.live.refuse(self.${id}, 'idle_samples', ${idle_samples})

documentation: >-
    Writes the bursts of a UWB Transmitter or a UWB Pulse Shaper as one stream, for stock blocks.
    It serves one-way experiments. For ranging through stock blocks, use two UWB Transceivers.


    The stream begins at time 0. A burst with a time lies at that time, and any other follows the
    one before. Idle Samples of silence separate those, and follow the last burst, so that no filter
    holds it back.

file_format: 1
