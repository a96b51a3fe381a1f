id: uwb_ranging_py_first_path
label: UWB First Path (NumPy)
category: '[UWB Ranging]/NumPy Stages'
flags: [python]

parameters:
-   id: method
    label: Method
    dtype: string
    default: auto
    options: [auto, peak, leading-edge, search-back, super-resolution]
    option_labels: [Auto, Strongest peak, Leading edge, Search-back, Super-resolution]
-   id: expect_pulse
    label: Expect Pulse
    dtype: file_open
    hide: ${ 'none' if expect_pulse else 'part' }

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
    make: uwb_ranging.py_first_path(${method}, ${expect_pulse})
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_method(${method})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_expect_pulse(${expect_pulse})"

documentation: >-
    Takes the place of the UWB First Path. Finds the earliest path in 'cir'. Its Auto and Super-
    resolution are simpler than the C++ block's, and less accurate among dense echoes.


    To edit it, paste the module's file blocks/py_first_path.py into a Python Block.

file_format: 1
