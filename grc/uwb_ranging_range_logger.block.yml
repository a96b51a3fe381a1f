id: uwb_ranging_range_logger
label: UWB Range Logger
category: '[UWB Ranging]/Files'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_save
    default: ranges.csv
-   id: force
    label: Overwrite
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: none

inputs:
-   domain: message
    id: ranges

asserts:
- ${ "Name a file" and (path) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: uwb_ranging.range_logger(${path}, force=${force})
    callbacks:
    - uwb_ranging.live.refuse(self.${id}, 'path', ${path})

documentation: >-
    Writes each record from a ranging node's 'ranges' to a file at once: a table if its name ends in
    .csv, and JSON Lines otherwise. The commands uwb-ranging locate and calibrate read both.


    Without Overwrite, the flowgraph refuses to start if the file exists.

file_format: 1
