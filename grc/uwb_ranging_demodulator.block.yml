id: uwb_ranging_demodulator
label: UWB Demodulator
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
    make: uwb_ranging.demodulator()

documentation: >-
    Rakes the paths together and decodes the PSDU, with soft Viterbi and Reed-Solomon. Adds
    'fcs_ok', the arrival time 'rmarker_time', and the figure of merit 'fom'.


    Connect 'out' to a UWB Ranging Node or a UWB Printer; with an STS, through the UWB STS Verifier.

file_format: 1
