id: uwb_ranging_sts_generator
label: UWB STS Generator
category: '[UWB Ranging]/Transmitter Stages'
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
    make: uwb_ranging.sts_generator(${key} or None, ${iv} or None)
    callbacks:
    - uwb_ranging.live.refuse(self.${id}, 'key', ${key})
    - uwb_ranging.live.refuse(self.${id}, 'iv', ${iv})

documentation: >-
    Adds the scrambled timestamp sequence of 802.15.4z to each frame, under the key 'sts'. It goes
    before the UWB Frame Encoder, and only a mode with an STS needs it. For HPRF frames that name no
    mode, as plain PDUs, put it after the encoder, whose mode then sets the length.


    Key File names a file of 32 hex digits (blank: the environment variable UWB_RANGING_STS_KEY). IV
    is the counter's start, as 32 hex digits; a ranging node sets it for each frame.

file_format: 1
