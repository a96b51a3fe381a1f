id: uwb_ranging_custom_first_path
label: UWB Custom First Path
category: '[UWB Ranging]/Receiver Stages'
flags: [python]

parameters:
-   id: function
    label: Function
    dtype: raw
    default: 'lambda cir: abs(cir).argmax()'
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
    make: uwb_ranging.custom_first_path(${function})
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_function(${function})"

documentation: >-
    Takes the place of UWB First Path, with a function of your own: a lambda, or a function from a
    Python Module block.


    The function takes the complex taps, and returns a fractional tap, or None if it sees no path.
    It may also take noise_power, tap_s, pulse_s and energy by name, and may return (index, sigma_s,
    nlos_probability).

file_format: 1
