id: uwb_ranging_matched_filter
label: UWB Matched Filter
category: '[UWB Ranging]/Receiver Stages'
flags: [python]

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: uwb_ranging.matched_filter()

documentation: >-
    Correlates the averaged SYNC with the preamble code into the channel impulse response. Adds
    'cir', 'noise_power' and 'snr_db'. It goes between the UWB Frame Detector and UWB First Path.

file_format: 1
