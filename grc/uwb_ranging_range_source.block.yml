id: uwb_ranging_range_source
label: UWB Range Source
category: '[UWB Ranging]/Files'
flags: [throttle, python]

parameters:
-   id: path
    label: File or Port
    dtype: file_open
    default: ranges.csv
-   id: columns
    label: Columns
    dtype: string
    hide: ${ 'none' if columns else 'part' }
-   id: baud
    label: Baud Rate
    dtype: int
    default: '115200'
    hide: part
-   id: interval
    label: Interval (s)
    dtype: raw
    default: None
    hide: part
-   id: anchors
    label: Anchors
    dtype: raw
    default: None
    hide: part
-   id: speed
    label: Replay Speed
    dtype: real
    default: '1'
    hide: part

outputs:
-   domain: message
    id: ranges

asserts:
- ${ "The speed must be positive" and (speed > 0) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.range_source(
            ${path},
            columns=${columns},
            baud=${baud},
            interval=${interval},
            anchors=${anchors},
            speed=${speed},
        )
    callbacks:
    - uwb_ranging.live.refuse(self.${id}, 'path', ${path})
    - uwb_ranging.live.refuse(self.${id}, 'columns', ${columns})
    - uwb_ranging.live.refuse(self.${id}, 'baud', ${baud})
    - uwb_ranging.live.refuse(self.${id}, 'interval', ${interval})
    - uwb_ranging.live.refuse(self.${id}, 'anchors', ${anchors})
    - uwb_ranging.live.refuse(self.${id}, 'speed', ${speed})

documentation: >-
    Sends the ranges or time differences of a log, a pipe or a board's serial port, such as
    /dev/ttyACM0, to a UWB Locator. It reads what the locate command reads. A file is replayed at
    the pace of its times, times the Replay Speed.


    Columns names those of a table with no header, as in time_ms,-,range_mm:A1,range_mm:A2.
    Interval is the time between the rounds of a log without times. Anchors, as for the locator, is
    needed only where a table's columns are titled with anchors' names alone.

file_format: 1
