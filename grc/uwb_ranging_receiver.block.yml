id: uwb_ranging_receiver
label: UWB Receiver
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
-   id: method
    label: First Path
    dtype: string
    default: auto
    options: [auto, peak, leading-edge, search-back, super-resolution]
    option_labels: [Auto, Strongest peak, Leading edge, Search-back, Super-resolution]
-   id: expect_pulse
    label: Expect Pulse
    dtype: file_open
    hide: ${ 'none' if expect_pulse else 'part' }
-   id: receiver
    label: Detection
    dtype: enum
    default: coherent
    options: [coherent, noncoherent]
    option_labels: [Coherent, Energy]
    hide: ${ 'none' if receiver != 'coherent' else 'part' }
-   id: sample_format
    label: Input Type
    dtype: enum
    default: cf32
    options: [cf32, sc16, sc8]
    option_labels: [Complex float, Complex int16, Complex int8]
    hide: part
-   id: any_sfd
    label: Try Every SFD
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if any_sfd else 'part' }
-   id: any_sp
    label: Find Each STS
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if any_sp else 'part' }
-   id: max_clock_offset_ppm
    label: Clock Search (ppm)
    dtype: real
    default: '40'
    hide: part
-   id: false_alarm_rate_hz
    label: False Locks (1/s)
    dtype: real
    default: '20'
    hide: part
-   id: tuned_frequency_hz
    label: Tuned To (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if tuned_frequency_hz else 'part' }
-   id: sts_key
    label: STS Key File
    dtype: file_open
    hide: ${ 'part' if any_sp or getattr(mode, 'sp', 0) else 'all' }
-   id: sts_iv
    label: STS IV (hex)
    dtype: string
    hide: ${ 'part' if any_sp or getattr(mode, 'sp', 0) else 'all' }

inputs:
-   domain: stream
    dtype: ${ 'complex' if sample_format == 'cf32' else sample_format }
-   domain: message
    id: control
    optional: true

outputs:
-   domain: message
    id: out

asserts:
- >-
    ${ "The sample rate must suit the mode: try 998.4e6, or twice a scaled chip rate" and
    (mode.check_sample_rate(sample_rate_hz) is None) }
- >-
    ${ "Energy detection needs a code from 1 to 8 and the IEEE SFD" and (receiver == 'coherent' or
    mode.prf < 64 and mode.sfd == 'ieee') }
- >-
    ${ "Energy detection cannot hear the fastest data rate of a PRF" and (receiver == 'coherent' or
    (mode.prf, mode.data_rate) not in ((4, '6.8M'), (16, '27M'))) }
- >-
    ${ "The clock search must not move the carrier by over half the chip rate" and (0 <=
    max_clock_offset_ppm * 1e-6 * mode.frequency_hz <= mode.chip_rate_hz / 2) }
- ${ "The clock search ends at 200 ppm" and (max_clock_offset_ppm <= 200) }
- ${ "The rate of false locks must be positive" and (false_alarm_rate_hz >= 1e-9) }
- >-
    ${ "Tuned this far from the carrier, the samples do not hold the signal" and
    (tuned_frequency_hz == 0 or abs(tuned_frequency_hz - mode.frequency_hz) <= sample_rate_hz / 2 -
    0.4 * mode.bandwidth_hz) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.receiver(
            ${mode},
            ${sample_rate_hz},
            method=${method},
            expect_pulse=${expect_pulse},
            receiver='${receiver}',
            sample_format='${sample_format}',
            any_sfd=${any_sfd},
            % if any_sp():
            any_sp=${any_sp},
            % endif
            max_clock_offset_ppm=${max_clock_offset_ppm},
            false_alarm_rate_hz=${false_alarm_rate_hz},
            % if tuned_frequency_hz():
            tuned_frequency_hz=${tuned_frequency_hz},
            % endif
            % if any_sp() or getattr(mode(), 'sp', 0):
            sts_key=${sts_key} or None,
            sts_iv=${sts_iv} or None,
            % endif
        )
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_mode(${mode})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_method(${method})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_expect_pulse(${expect_pulse})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_any_sfd(${any_sfd})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_any_sp(${any_sp})"
    - >-
        with uwb_ranging.live.change('${id}'):
        self.${id}.set_max_clock_offset_ppm(${max_clock_offset_ppm})
    - >-
        with uwb_ranging.live.change('${id}'):
        self.${id}.set_false_alarm_rate_hz(${false_alarm_rate_hz})
    - uwb_ranging.live.refuse(self.${id}, 'sample_rate_hz', ${sample_rate_hz})
    - uwb_ranging.live.refuse(self.${id}, 'tuned_frequency_hz', ${tuned_frequency_hz})
    - uwb_ranging.live.refuse(self.${id}, 'sts_key', ${sts_key})
    - uwb_ranging.live.refuse(self.${id}, 'sts_iv', ${sts_iv})

documentation: >-
    Finds frames in a stream of samples, decodes them, and times their first path. Connect 'out' to
    a UWB Ranging Node's 'in', or to a UWB Printer. Connect the node's 'listen' to 'control', so
    that it can change the code and the preamble.


    First Path: Auto is the best all-rounder. For a function of your own, type FILE.py:FUNCTION.


    Detection: Energy is the standard's non-coherent receiver. It needs a code from 1 to 8, and a
    stronger signal.


    Try Every SFD finds an unknown sender's SFD. Clock Search is how far apart two crystals may be.
    False Locks is how often noise may start a lock; later checks keep those from becoming frames.


    With an STS in the mode, STS Key File names a file of 32 hex digits (blank: the environment
    variable UWB_RANGING_STS_KEY), and STS IV is 32 hex digits. Both must be the same on every block
    of a link.


    The blocks under Receiver Stages are the same chain, one stage each.


    Tuned To is the frequency at the middle of the samples. 0 means the mode's carrier.


    Expect Pulse is a file from `uwb-ranging decode --save-pulse`, or a calibration that carries
    one. Arrivals are then timed with that sender's pulse. It needs coherent detection.


    Find Each STS hears SP0 to SP3 alike, whatever the mode says, and needs no key. Each frame's mode
    says what it had.

file_format: 1
