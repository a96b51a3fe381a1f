id: uwb_ranging_probe
label: UWB Probe
category: '[UWB Ranging]/Displays'
flags: [python]

parameters:
-   id: key
    label: Key
    dtype: string
    default: data
-   id: start
    label: Start
    dtype: int
    default: '0'
    hide: ${ 'none' if start else 'part' }
-   id: count
    label: Count
    dtype: int
    default: '0'
    hide: ${ 'none' if count else 'part' }
-   id: from_landmark
    label: From Landmark
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if from_landmark else 'part' }
-   id: magnitude
    label: Magnitude
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if magnitude else 'part' }

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

asserts:
- ${ "Name a key, such as data or cir" and (len(key) > 0) }
- ${ "The count must be 0, for all, or more" and (count >= 0) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: uwb_ranging.probe(${key}, ${start}, ${count}, ${from_landmark}, ${magnitude})
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_key(${key})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_start(${start})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_count(${count})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_from_landmark(${from_landmark})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_magnitude(${magnitude})"

documentation: >-
    Sends one key of each frame as a complex PDU. Connect 'in' to any stage's 'out', beside the next
    stage, and 'out' to a QT GUI Time Sink or Frequency Sink of the type Complex Message. For a
    Number Sink, put PDU To Stream and Complex To Real between, and set Count to 16: a single number
    is sent that many times, and the sink waits for 16.


    Key: shr after the SHR framer; data for the spreader's chips or the shaper's samples; sync after
    the detector; cir after the matched filter; or a number, such as first_path_index, snr_db or a
    ranging node's distance_m.


    Start and Count zoom in. A count of 0 is all, which can be millions of samples and slow to draw.
    A negative start counts from the end. From Landmark counts from the RMARKER in chips, from the
    first path in cir, and else from the largest element.

file_format: 1
