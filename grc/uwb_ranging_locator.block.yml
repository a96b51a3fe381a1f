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
-   id: calibration
    label: Calibration File
    dtype: file_open
    hide: ${ 'none' if calibration else 'part' }
-   id: lost_after
    label: Lost After (s)
    dtype: raw
    default: None
    hide: ${ 'none' if lost_after else 'part' }
-   id: mqtt
    label: MQTT Broker
    category: Outputs
    dtype: string
    hide: ${ 'none' if mqtt else 'part' }
-   id: mqtt_topic
    label: MQTT Topic
    category: Outputs
    dtype: string
    default: uwb-ranging
    hide: part
-   id: output
    label: CSV File
    category: Outputs
    dtype: file_save
    hide: ${ 'none' if output else 'part' }
-   id: force
    label: Replace File
    category: Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part

inputs:
-   domain: message
    id: ranges

outputs:
-   domain: message
    id: positions

asserts:
- ${ "The epoch cannot be negative" and (epoch_s >= 0) }
- ${ "Lost After must be None or a positive time" and (lost_after is None or lost_after > 0) }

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
            calibration=${calibration},
            lost_after=${lost_after},
            mqtt=${mqtt},
            mqtt_topic=${mqtt_topic},
            output=${output},
            force=${force},
        )
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_anchors(${anchors})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_height_m(${height_m})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_track(${track})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_epoch_s(${epoch_s})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_calibration(${calibration})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_lost_after(${lost_after})"
    - uwb_ranging.live.refuse(self.${id}, 'scenario', ${scenario})
    - uwb_ranging.live.refuse(self.${id}, 'mqtt', ${mqtt})
    - uwb_ranging.live.refuse(self.${id}, 'mqtt_topic', ${mqtt_topic})
    - uwb_ranging.live.refuse(self.${id}, 'output', ${output})
    - uwb_ranging.live.refuse(self.${id}, 'force', ${force})

documentation: >-
    Turns ranges or time differences into positions. Connect a tag's 'ranges' here, and 'positions'
    to a UWB Position Display or a UWB Printer.
    Each position has a covariance and names the ranges that it rejected. Too few anchors, or a
    mirror solution, is reported and never guessed.


    Anchors maps each responder's address to its (x, y, z) in metres, or is the quoted name of a
    table of them. Height fixes the tag's z; None solves for it, which takes four anchors that are
    not in one plane.


    Method: single fixes take one round of ranges, no longer than Epoch. Tracking gives a position
    for each range.


    A Scenario File gives the tunnel, and the anchors and the height where those are None. A
    Calibration File's biases are taken off each range.


    A tag that is silent for Lost After gets a 'lost' record with its last place. The records can
    also go to a CSV File, and to an MQTT Broker given as HOST:PORT.

file_format: 1
