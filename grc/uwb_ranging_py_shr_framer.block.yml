id: uwb_ranging_py_shr_framer
label: UWB SHR Framer (NumPy)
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
    make: uwb_ranging.py_shr_framer()

documentation: >-
    Takes the place of the UWB SHR Framer. Adds 'shr': a weight of 1 for each SYNC symbol, and then
    the SFD.


    To edit it, paste the module's file blocks/py_shr_framer.py into a Python Block.

file_format: 1
