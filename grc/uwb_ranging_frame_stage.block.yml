id: uwb_ranging_frame_stage
label: UWB Python Stage
category: '[UWB Ranging]/Receiver Stages'
flags: [python]

parameters:
-   id: function
    label: Function
    dtype: raw
    default: 'lambda frame: print(sorted(frame))'
    hide: part

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

asserts:
- ${ "Function must be a function" and (callable(function)) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.frame_stage()
        self.${id}.process = ${function}
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.process = ${function}"

documentation: >-
    Calls a function of your own with each frame, as a dict that it may read and edit. It fits
    between any two stages, of the transmitter too. Marks and failed frames pass untouched.


    For more than a line, add a Python Block whose class derives from uwb_ranging.frame_stage and
    has a method process(self, frame). The example python_first_path.grc does that.

file_format: 1
