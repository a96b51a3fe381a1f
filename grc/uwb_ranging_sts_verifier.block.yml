id: uwb_ranging_sts_verifier
label: UWB STS Verifier
category: '[UWB Ranging]/Receiver Stages'
flags: [python]

parameters:
-   id: key
    label: Key File
    dtype: file_open
-   id: iv
    label: IV (hex)
    dtype: string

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
    make: uwb_ranging.sts_verifier(${key} or None, ${iv} or None)
    callbacks:
    - uwb_ranging.live.refuse(self.${id}, 'key', ${key})
    - uwb_ranging.live.refuse(self.${id}, 'iv', ${iv})

documentation: >-
    Checks each frame's first path against its scrambled timestamp sequence, and sets 'sts_ok'. No
    sequence passes twice. It goes last, after the UWB Demodulator.


    Key File names a file of 32 hex digits (blank: the environment variable UWB_RANGING_STS_KEY). IV
    is the counter's start, as 32 hex digits; a ranging node sets it for each frame.

file_format: 1
