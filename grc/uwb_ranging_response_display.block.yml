id: uwb_ranging_response_display
label: UWB Response Display
category: '[UWB Ranging]/Displays'
flags: [need_qt_gui, python]

parameters:
-   id: title
    label: Title
    dtype: string
    default: Impulse response
-   id: span_chips
    label: Span (chips)
    dtype: real
    default: '50'
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: in

asserts:
- ${ "The span must be 1 chip or more" and (span_chips >= 1) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.response_display(${title}, ${span_chips})
        ${gui_hint() % ('self.%s.widget()' % id)}
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_title(${title})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_span_chips(${span_chips})"

documentation: >-
    Plots the channel impulse response of the latest frame, with its first path marked. Connect it
    to a UWB Receiver's 'out', beside the ranging node.


    Span is the width of the plot. A chip of the standard lasts 2 ns.

file_format: 1
