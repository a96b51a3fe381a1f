id: uwb_ranging_shr_framer
label: UWB SHR Framer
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
    make: uwb_ranging.shr_framer()

documentation: >-
    Adds the weights of the SYNC and SFD symbols that the frame's mode asks for, under the key
    'shr'. It goes between the UWB Frame Encoder and the UWB Preamble Spreader.

file_format: 1
