id: uwb_ranging_position_display
label: UWB Position Display
category: '[UWB Ranging]/Displays'
flags: [need_qt_gui, python]

parameters:
-   id: title
    label: Title
    dtype: string
    default: Positions
-   id: anchors
    label: Anchors
    dtype: raw
    default: None
    hide: part
-   id: scenario
    label: Scenario File
    dtype: file_open
    hide: ${ 'none' if scenario else 'part' }
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: positions

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.position_display(${title}, ${anchors}, ${scenario})
        ${gui_hint() % ('self.%s.widget()' % id)}
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_title(${title})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_anchors(${anchors})"
    - uwb_ranging.live.refuse(self.${id}, 'scenario', ${scenario})

documentation: >-
    A map of a UWB Locator's 'positions': each tag with its 95% ellipse and its age, beside a list
    to search. A lost tag is a red cross at its last place. Click a tag in the list to go to it.


    Anchors is as for the locator. A Scenario File gives the walls, and the anchors if those are
    None.

file_format: 1
