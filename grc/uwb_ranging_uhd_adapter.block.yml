id: uwb_ranging_uhd_adapter
label: UWB UHD Adapter
category: '[UWB Ranging]/Radios'
flags: [python]

parameters:
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: transmit
    label: Transmit
    dtype: enum
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if transmit == 'False' else 'part' }
-   id: timed
    label: Timed Sends
    dtype: enum
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if timed == 'False' else 'part' }
-   id: sample_format
    label: Receive Type
    dtype: enum
    default: cf32
    options: [cf32, sc16]
    option_labels: [Complex float, Complex int16]
    hide: part

inputs:
-   domain: message
    id: tx
    optional: true
    hide: ${ transmit == 'False' }
-   domain: stream
    dtype: ${ 'complex' if sample_format == 'cf32' else sample_format }
    label: source
-   domain: message
    id: async_msgs
    optional: true

outputs:
-   domain: message
    id: faults
    optional: true
-   domain: stream
    dtype: ${ 'complex' if sample_format == 'cf32' else sample_format }
    label: rx
-   domain: stream
    dtype: complex
    label: sink
    hide: ${ transmit == 'False' }
-   domain: message
    id: command

asserts:
- ${ "The sample rate must be positive" and (sample_rate_hz > 0) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.uhd_adapter(
            ${sample_rate_hz}, timed=${timed}, transmit=${transmit}, sample_format='${sample_format}'
        )
    callbacks:
    - uwb_ranging.live.refuse(self.${id}, 'sample_rate_hz', ${sample_rate_hz})

documentation: >-
    Joins the stock UHD: USRP Source and Sink to the UWB blocks, and makes sure that lost samples
    never shift a timestamp. Set both USRP blocks to No Sync, the source to the Receive Type and
    the sink to complex floats, and leave the sink's tag name blank.
    For a USB radio, add num_recv_frames=512 to the device address.


    Connect the source to 'source', and 'command' back to the source. Connect 'rx' to a UWB
    Receiver, a UWB Transmitter to 'tx', and 'sink' to the USRP sink. Connect the 'async_msgs' of
    the USRP sink to 'async_msgs', and 'faults' to the ranging node's 'in': an overflow or a late
    burst then costs one exchange.


    Without Timed Sends, a burst leaves as soon as it is due. Set the node's Timestamps to Self
    then.


    Check the spectrum rules before you transmit.

file_format: 1
