id: uwb_ranging_radio
label: UWB Radio
category: '[UWB Ranging]/Radios'
flags: [throttle, python]

parameters:
-   id: radio
    label: Radio
    dtype: string
    default: b210
    options: [b210, x310, n320, x410, x420, x440, bladerf, lime, pluto, hackrf]
    option_labels: [USRP B210, USRP X310, USRP N320, USRP X410, USRP X420, USRP X440, bladeRF 2.0,
        LimeSDR, Pluto, HackRF]
-   id: frequency_hz
    label: Frequency (Hz)
    dtype: real
    default: uwb_ranging_phy_mode_0.frequency_hz
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: tx_gain_db
    label: TX Gain (dB)
    dtype: raw
    default: None
-   id: rx_gain_db
    label: RX Gain (dB)
    dtype: raw
    default: None
-   id: args
    label: Device Arguments
    dtype: string
    hide: ${ 'none' if args else 'part' }
-   id: stream_args
    label: Stream Arguments
    dtype: string
    hide: ${ 'none' if stream_args else 'part' }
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
-   id: timestamps
    label: Timestamps
    dtype: string
    hide: ${ 'none' if timestamps else 'part' }
-   id: tuned_frequency_hz
    label: RX Tuned To (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if tuned_frequency_hz else 'part' }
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
-   id: monitor
    label: Monitor Output
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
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
-   domain: stream
    dtype: complex
    label: monitor
    hide: ${ monitor == 'False' }

asserts:
- ${ "Timestamps is blank, timed or self" and timestamps in ('', 'timed', 'self') }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.radio(
            ${radio},
            ${frequency_hz},
            ${sample_rate_hz},
            tx_gain_db=${tx_gain_db},
            rx_gain_db=${rx_gain_db},
            args=${args},
            stream_args=${stream_args},
            antenna=${antenna},
            tx_antenna=${tx_antenna},
            clock_source=${clock_source},
            timestamps=${timestamps},
            tuned_frequency_hz=${tuned_frequency_hz},
            windowed=${windowed},
            sample_format='${sample_format}',
            monitor=${monitor},
        )
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_tx_gain_db(${tx_gain_db})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_rx_gain_db(${rx_gain_db})"
    - uwb_ranging.live.refuse(self.${id}, 'radio', ${radio})
    - uwb_ranging.live.refuse(self.${id}, 'frequency_hz', ${frequency_hz})
    - uwb_ranging.live.refuse(self.${id}, 'sample_rate_hz', ${sample_rate_hz})
    - uwb_ranging.live.refuse(self.${id}, 'args', ${args})
    - uwb_ranging.live.refuse(self.${id}, 'stream_args', ${stream_args})
    - uwb_ranging.live.refuse(self.${id}, 'antenna', ${antenna})
    - uwb_ranging.live.refuse(self.${id}, 'tx_antenna', ${tx_antenna})
    - uwb_ranging.live.refuse(self.${id}, 'clock_source', ${clock_source})
    - uwb_ranging.live.refuse(self.${id}, 'timestamps', ${timestamps})
    - uwb_ranging.live.refuse(self.${id}, 'tuned_frequency_hz', ${tuned_frequency_hz})

documentation: >-
    A UHD or SoapySDR radio, with the settings that suit it. Connect a UWB Transmitter to 'tx', 'rx'
    to a UWB Receiver, and 'faults' to the ranging node's 'in'. No physical radio has been tried.


    The radio transmits only when TX Gain is a number; check the spectrum rules first. Blank names,
    a Sample Rate of 0 and an RX Gain of None come from the profile. Device Arguments, such as
    addr=192.168.10.2, replace the profile's. A USRP's master clock is chosen to fit the rate.


    A UWB Radio Profile gives the other blocks this radio's rates. A Pluto has no timed sends, so
    set the node's Timestamps to Self with it.


    Windowed receives only when the ranging node expects a frame, so that an ordinary PC can range
    at the standard's rate. It needs timed sends, and no further connection. Complex int16 halves
    the work: give the UWB Receiver the same Input Type.


    Connect plots and files to the Monitor Output, which has the same samples as complex floats. If
    they stall, only they lose samples.

file_format: 1
