id: uwb_ranging_radio_profile
label: UWB Radio Profile
category: '[UWB Ranging]/Radios'
flags: [show_id, not_dsp, disable_bypass, python]

parameters:
-   id: radio
    label: Radio
    dtype: enum
    default: b210
    options: [b210, x310, n320, x410, x420, x440, bladerf, lime, pluto, hackrf]
    option_labels: [USRP B210, USRP X310, USRP N320, USRP X410, USRP X420, USRP X440, bladeRF 2.0,
        LimeSDR, Pluto, HackRF]

value: ${ uwb_ranging.radio.profile(str(radio)) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    var_make: self.${id} = ${id} = uwb_ranging.radio.profile('${radio}')

documentation: >-
    A variable with the settings that suit a radio, so that one drop-down sets up a whole flowgraph.
    With the ID 'profile', give profile.name to a UWB Radio, profile.chip_rate_hz to the PHY mode,
    profile.sample_rate_hz to every block with a rate, and profile.timestamps to the ranging node.

file_format: 1
