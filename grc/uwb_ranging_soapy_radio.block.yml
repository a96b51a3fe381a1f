id: uwb_ranging_soapy_radio
label: UWB Soapy Radio
category: '[UWB Ranging]/Radios'
flags: [throttle, python]

parameters:
-   id: args
    label: Device
    dtype: string
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: frequency_hz
    label: Frequency (Hz)
    dtype: real
    default: uwb_ranging_phy_mode_0.frequency_hz
-   id: tx_gain_db
    label: TX Gain (dB)
    dtype: raw
    default: None
-   id: rx_gain_db
    label: RX Gain (dB)
    dtype: raw
    default: None
-   id: antenna
    label: RX Antenna
    dtype: string
    hide: ${ 'none' if antenna else 'part' }
-   id: tx_antenna
    label: TX Antenna
    dtype: string
    hide: ${ 'none' if tx_antenna else 'part' }
-   id: clock_source
    label: Clock Source
    dtype: string
    hide: ${ 'none' if clock_source else 'part' }
-   id: timed
    label: Timed Sends
    dtype: enum
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if timed == 'False' else 'part' }
-   id: tuned_frequency_hz
    label: RX Tuned To (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if tuned_frequency_hz else 'part' }
-   id: stream_args
    label: Stream Arguments
    dtype: string
    hide: ${ 'none' if stream_args else 'part' }
-   id: windowed
    label: Windowed
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if windowed == 'True' else 'part' }
-   id: sample_format
    label: Output Type
    dtype: enum
    default: cf32
    options: [cf32, sc16]
    option_labels: [Complex float, Complex int16]
    hide: part

inputs:
-   domain: message
    id: tx
    optional: true

outputs:
-   domain: message
    id: faults
    optional: true
-   domain: stream
    dtype: ${ 'complex' if sample_format == 'cf32' else sample_format }
    label: rx

asserts:
- >-
    ${ "The sample rate and the frequency must be positive" and (sample_rate_hz > 0 and frequency_hz
    > 0) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.soapy_radio(
            ${args},
            ${sample_rate_hz},
            ${frequency_hz},
            tx_gain_db=${tx_gain_db},
            rx_gain_db=${rx_gain_db},
            antenna=${antenna},
            tx_antenna=${tx_antenna},
            clock_source=${clock_source},
            timed=${timed},
            % if tuned_frequency_hz():
            tuned_frequency_hz=${tuned_frequency_hz},
            % endif
            % if stream_args():
            stream_args=${stream_args},
            % endif
            % if windowed == 'True':
            windowed=True,
            % endif
            % if sample_format != 'cf32':
            sample_format='${sample_format}',
            % endif
        )
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_frequency_hz(${frequency_hz})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_tx_gain_db(${tx_gain_db})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_rx_gain_db(${rx_gain_db})"
    - uwb_ranging.live.refuse(self.${id}, 'args', ${args})
    - uwb_ranging.live.refuse(self.${id}, 'sample_rate_hz', ${sample_rate_hz})
    - uwb_ranging.live.refuse(self.${id}, 'tuned_frequency_hz', ${tuned_frequency_hz})
    - uwb_ranging.live.refuse(self.${id}, 'antenna', ${antenna})
    - uwb_ranging.live.refuse(self.${id}, 'tx_antenna', ${tx_antenna})
    - uwb_ranging.live.refuse(self.${id}, 'clock_source', ${clock_source})
    - uwb_ranging.live.refuse(self.${id}, 'stream_args', ${stream_args})

documentation: >-
    A full-duplex SoapySDR radio that sends bursts at set times, which the stock Soapy sink cannot.
    Connect a UWB Transmitter to 'tx', 'rx' to a UWB Receiver, and 'faults' to the ranging node's
    'in'.


    Device is such as driver=lime. The radio transmits only when TX Gain is a number; check the
    spectrum rules first. RX Gain None and blank names leave the driver's defaults. Stream
    Arguments, such as buffers=64,buflen=8192, go to the driver.


    Without Timed Sends, a burst leaves as soon as it is due. Set the node's Timestamps to Self
    then.


    RX Tuned To, unless it is 0, tunes the receiving side beside the carrier. Give the UWB Receiver
    the same number.


    Windowed receives only when the ranging node expects a frame, so that an ordinary PC can range
    at the standard's rate. It needs timed sends, and no further connection. Complex int16 halves
    the work: give the UWB Receiver the same Input Type.

file_format: 1
