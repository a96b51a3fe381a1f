id: uwb_ranging_preamble_spreader
label: UWB Preamble Spreader
category: '[UWB Ranging]/Transmitter Stages'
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
    make: uwb_ranging.preamble_spreader()

documentation: >-
    Spreads the 'shr' symbols with the preamble code, and joins them, the STS and the data into the
    frame's chips. Adds 'rmarker_chip'. The UWB Pulse Shaper comes next.

file_format: 1
