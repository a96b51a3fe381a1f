id: uwb_ranging_py_matched_filter
label: UWB Matched Filter (NumPy)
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
    make: uwb_ranging.py_matched_filter()

documentation: >-
    Takes the place of the UWB Matched Filter. Correlates 'sync' with the code and the pulse, and
    adds 'cir', 'noise_power' and 'snr_db'.


    To edit it, paste the module's file blocks/py_matched_filter.py into a Python Block.

file_format: 1
