id: uwb_ranging_locator
label: UWB Locator
category: '[UWB Ranging]'
flags: [python]

parameters:
-   id: anchors
    label: Anchors
    dtype: raw
    default: '{2: (0, 0, 2.5), 3: (12, 0, 2.5), 4: (6, 8, 2.5)}'
    hide: part
-   id: height_m
    label: Height (m)
    dtype: raw
    default: '1.0'
-   id: track
    label: Method
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Single fixes, Tracking]
-   id: epoch_s
    label: Epoch (s)
    dtype: real
    default: '0.5'
    hide: ${ 'all' if track else 'part' }
-   id: scenario
    label: Scenario File
    dtype: file_open
    hide: ${ 'none' if scenario else 'part' }

inputs:
-   domain: message
    id: ranges

outputs:
-   domain: message
    id: positions

asserts:
- ${ "The epoch cannot be negative" and (epoch_s >= 0) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.locator(
            anchors=${anchors},
            track=${track},
            height_m=${height_m},
            epoch_s=${epoch_s},
            scenario=${scenario},
        )
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_anchors(${anchors})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_height_m(${height_m})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_track(${track})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_epoch_s(${epoch_s})"
    - uwb_ranging.live.refuse(self.${id}, 'scenario', ${scenario})

documentation: >-
    Turns ranges into positions. Connect a tag's 'ranges' here, and 'positions' to a UWB Printer.
    Each position has a covariance and names the ranges that it rejected. Too few anchors, or a
    mirror solution, is reported and never guessed.


    Anchors maps each responder's address to its (x, y, z) in metres, or is the quoted name of a
    table of them. Height fixes the tag's z; None solves for it, which takes four anchors that are
    not in one plane.


    Method: single fixes take one round of ranges, no longer than Epoch. Tracking gives a position
    for each range.


    A Scenario File gives the tunnel, and the anchors and the height where those are None.

file_format: 1
