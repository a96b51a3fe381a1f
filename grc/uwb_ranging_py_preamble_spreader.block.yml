id: uwb_ranging_py_preamble_spreader
label: UWB Preamble Spreader (NumPy)
category: '[UWB Ranging]/NumPy Stages'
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
    make: uwb_ranging.py_preamble_spreader()

documentation: >-
    Takes the place of the UWB Preamble Spreader. Spreads 'shr' with the preamble code, and joins
    it, the STS and the data into the frame's chips.


    To edit it, paste the module's file blocks/py_preamble_spreader.py into a Python Block.

file_format: 1
