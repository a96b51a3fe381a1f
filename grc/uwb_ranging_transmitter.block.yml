id: uwb_ranging_transmitter
label: UWB Transmitter
category: '[UWB Ranging]'
flags: [python]

parameters:
-   id: mode
    label: PHY Mode
    dtype: raw
    default: uwb_ranging_phy_mode_0
    hide: part
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: amplitude
    label: Amplitude
    dtype: real
    default: '0.5'
    hide: part
-   id: add_fcs
    label: Add FCS
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if add_fcs else 'part' }
-   id: pulse
    label: Pulse
    dtype: string
    default: reference
    options: [reference, gaussian, butterworth, chebyshev, minimum-phase]
    option_labels: [reference, gaussian, butterworth, chebyshev, minimum-phase]
    hide: ${ 'part' if pulse == 'reference' else 'none' }
-   id: sts_key
    label: STS Key File
    dtype: file_open
    hide: ${ 'part' if getattr(mode, 'sp', 0) else 'all' }
-   id: sts_iv
    label: STS IV (hex)
    dtype: string
    hide: ${ 'part' if getattr(mode, 'sp', 0) else 'all' }

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

asserts:
- >-
    ${ "The sample rate must suit the mode: try 998.4e6, or twice a scaled chip rate" and
    (mode.check_sample_rate(sample_rate_hz) is None) }
- ${ "The amplitude must be positive" and (amplitude > 0) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.transmitter(
            ${mode},
            ${sample_rate_hz},
            amplitude=${amplitude},
            % if add_fcs != 'False':
            add_fcs=${add_fcs},
            % endif
            pulse=${pulse},
            % if getattr(mode(), 'sp', 0):
            sts_key=${sts_key} or None,
            sts_iv=${sts_iv} or None,
            % endif
        )
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_mode(${mode})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_amplitude(${amplitude})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_add_fcs(${add_fcs})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_pulse(${pulse})"
    - uwb_ranging.live.refuse(self.${id}, 'sample_rate_hz', ${sample_rate_hz})
    - uwb_ranging.live.refuse(self.${id}, 'sts_key', ${sts_key})
    - uwb_ranging.live.refuse(self.${id}, 'sts_iv', ${sts_iv})

documentation: >-
    Turns each PSDU on 'in' into a burst of samples on 'out'. Connect 'in' to a UWB Ranging Node's
    'tx', and 'out' to the 'tx' of a UWB Medium or of a radio block.


    Any PDU of up to 127 octets (HPRF: 4095) will do. It is sent as given, so it must end with its own FCS. Add
    FCS appends that to a PDU of up to 125 octets, and leaves a ranging node's frames alone.
    Amplitude is the peak of one pulse.


    Pulse is one of the list, or the name of a file of samples. Its peak marks a chip's time.


    With an STS in the mode, STS Key File names a file of 32 hex digits (blank: the environment
    variable UWB_RANGING_STS_KEY), and STS IV is 32 hex digits. Both must be the same on every block
    of a link.


    The blocks under Transmitter Stages are the same chain, one stage each.

file_format: 1
