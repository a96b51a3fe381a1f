id: uwb_ranging_range_display
label: UWB Range Display
category: '[UWB Ranging]/Displays'
flags: [need_qt_gui, python]

parameters:
-   id: title
    label: Title
    dtype: string
    default: Range
-   id: span_s
    label: Span (s)
    dtype: real
    default: '10'
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: ranges

asserts:
- ${ "The span must be positive" and (span_s > 0) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.range_display(${title}, ${span_s})
        ${gui_hint() % ('self.%s.widget()' % id)}
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_title(${title})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_span_s(${span_s})"

documentation: >-
    Plots a ranging node's 'ranges' over time, in a colour for each anchor, with bars of one
    standard deviation. A failed exchange is a red tick on the time axis.

file_format: 1
