id: uwb_ranging_range_to_float
label: UWB Range to Float
category: '[UWB Ranging]/Displays'
flags: [python]

parameters:
-   id: key
    label: Value
    dtype: string
    default: distance_m
    options: [distance_m, sigma_m, nlos_probability, clock_offset_ppm, snr_db]
    option_labels: [Distance (m), Sigma (m), NLOS probability, Clock offset (ppm), SNR (dB)]
-   id: keep_failed
    label: Failures
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Skip, Give NaN]
    hide: part

inputs:
-   domain: message
    id: ranges

outputs:
-   domain: stream
    dtype: float

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: uwb_ranging.range_to_float(${key}, keep_failed=${keep_failed})
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_key(${key})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_keep_failed(${keep_failed})"

documentation: >-
    Turns each record from a ranging node's 'ranges' into one float, for stock blocks such as the QT
    GUI Number Sink and the File Sink.


    Value is a key of the record. Type another, such as 'x_m' behind a UWB Locator.

file_format: 1
