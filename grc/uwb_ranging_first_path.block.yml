id: uwb_ranging_first_path
label: UWB First Path
category: '[UWB Ranging]/Receiver Stages'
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
    make: uwb_ranging.first_path(${method}, ${expect_pulse})
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_method(${method})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_expect_pulse(${expect_pulse})"

documentation: >-
    Finds the earliest path in the impulse response, which is often not the strongest. Adds
    'first_path_index', 'sigma_s' and 'nlos_probability'. The UWB Demodulator comes next.


    Method: Auto is the best all-rounder. The others are there to compare with.


    Expect Pulse is a file from `uwb-ranging decode --save-pulse`, or a calibration that carries
    one. Arrivals are then timed with that sender's pulse. It needs coherent detection.

file_format: 1
