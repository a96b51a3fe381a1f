id: uwb_ranging_phy_mode
label: UWB PHY Mode
category: '[UWB Ranging]'
flags: [show_id, not_dsp, disable_bypass, python]

parameters:
-   id: phy_set
    label: Parameter Set
    dtype: string
    default: ''
    options:
        ['', bprf_1, bprf_2, bprf_3, bprf_4, fira_bprf_5, fira_bprf_6, hprf_1, hprf_2, hprf_3,
         hprf_4, hprf_5, hprf_6, hprf_7, hprf_8, hprf_9, hprf_10, hprf_11, hprf_12, hprf_13,
         hprf_14, hprf_15, hprf_16, hprf_17, hprf_18, hprf_19, hprf_20, hprf_21, hprf_22, hprf_23,
         hprf_24, hprf_25, hprf_26, hprf_27, hprf_28, hprf_29, hprf_30, hprf_31]
    option_labels:
        [None, bprf_1, bprf_2, bprf_3, bprf_4, fira_bprf_5, fira_bprf_6, hprf_1, hprf_2, hprf_3,
         hprf_4, hprf_5, hprf_6, hprf_7, hprf_8, hprf_9, hprf_10, hprf_11, hprf_12, hprf_13,
         hprf_14, hprf_15, hprf_16, hprf_17, hprf_18, hprf_19, hprf_20, hprf_21, hprf_22, hprf_23,
         hprf_24, hprf_25, hprf_26, hprf_27, hprf_28, hprf_29, hprf_30, hprf_31]
-   id: channel
    label: Channel
    dtype: int
    default: '5'
    options: ['0', '1', '2', '3', '4', '5', '6', '7', '8', '9', '10', '11', '12', '13', '14', '15']
    option_labels:
        [0 (499.2 MHz), 1 (3494.4 MHz), 2 (3993.6 MHz), 3 (4492.8 MHz), '4 (3993.6 MHz, wide)',
         5 (6489.6 MHz), 6 (6988.8 MHz), '7 (6489.6 MHz, wide)', 8 (7488 MHz), 9 (7987.2 MHz),
         10 (8486.4 MHz), '11 (7987.2 MHz, wide)', 12 (8985.6 MHz), 13 (9484.8 MHz), 14 (9984 MHz),
         '15 (9484.8 MHz, wide)']
-   id: code
    label: Code
    dtype: int
    default: '0'
    options:
        ['0', '1', '2', '3', '4', '5', '6', '7', '8', '9', '10', '11', '12', '13', '14', '15', '16',
         '17', '18', '19', '20', '21', '22', '23', '24', '25', '26', '27', '28', '29', '30', '31',
         '32']
    option_labels:
        [Channel's first, '1', '2', '3', '4', '5', '6', '7', '8', '9', '10', '11', '12', '13', '14',
         '15', '16', '17', '18', '19', '20', '21', '22', '23', '24', 25 (HPRF), 26 (HPRF),
         27 (HPRF), 28 (HPRF), 29 (HPRF), 30 (HPRF), 31 (HPRF), 32 (HPRF)]
-   id: prf
    label: PRF
    dtype: int
    default: '0'
    options: ['0', '4', '16', '64', '125', '250']
    option_labels: [Follows the code, 4 MHz, 16 MHz, 64 MHz, 125 MHz, 250 MHz]
    hide: ${ 'all' if phy_set else 'none' if prf else 'part' }
-   id: preamble
    label: Preamble
    dtype: int
    default: '1024'
    options:
        ['16', '24', '32', '48', '64', '96', '128', '256', '512', '1024', '1536', '2048', '4096']
    hide: ${ 'all' if phy_set else 'none' }
-   id: data_rate
    label: Data Rate
    dtype: string
    default: 850k
    options: [110k, 850k, 1.7M, 6.8M, 7.8M, 27M, 31M]
    option_labels: [110 kb/s, 850 kb/s, 1.7 Mb/s, 6.8 Mb/s, 7.8 Mb/s, 27 Mb/s, 31 Mb/s]
    hide: ${ 'all' if phy_set else 'none' }
-   id: sfd
    label: SFD
    dtype: string
    default: ieee
    options: [ieee, 4z1, 4z2, 4z3, 4z4, decawave]
    option_labels:
        [IEEE, 802.15.4z no. 1, 802.15.4z no. 2, 802.15.4z no. 3, 802.15.4z no. 4, Decawave]
    hide: ${ 'all' if phy_set else 'none' if sfd != 'ieee' else 'part' }
-   id: sp
    label: STS
    dtype: int
    default: '0'
    options: ['0', '1', '2', '3']
    option_labels: [None (SP0), After the SFD (SP1), After the data (SP2), No data (SP3)]
    hide: ${ 'all' if phy_set else 'none' if sp else 'part' }
-   id: sts_segments
    label: STS Segments
    dtype: int
    default: '1'
    options: ['1', '2', '3', '4']
    hide: ${ 'all' if phy_set else 'none' if sts_segments != 1 else 'part' }
-   id: sts_length
    label: STS Length
    dtype: int
    default: '64'
    options: ['16', '32', '64', '128', '256']
    hide: ${ 'all' if phy_set else 'none' if sts_length != 64 else 'part' }
-   id: gap_index
    label: Gap Index
    dtype: int
    default: '0'
    options: ['0', '1', '2', '3']
    hide: ${ 'all' if phy_set else 'none' if gap_index else 'part' if sp == 2 else 'all' }
-   id: extra_gap
    label: Extra Gap (4 chips)
    dtype: int
    default: '0'
    hide: ${ 'all' if phy_set else 'none' if extra_gap else 'part' if sp == 2 else 'all' }
-   id: fcs_octets
    label: FCS Octets
    dtype: int
    default: '2'
    options: ['2', '4']
    hide: ${ 'none' if fcs_octets != 2 else 'part' }
-   id: fast_phr
    label: PHR Rate
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Standard, 6.8 Mb/s]
    hide: ${ 'all' if phy_set else 'none' if fast_phr else 'part' }
-   id: chip_rate_hz
    label: Chip Rate (Hz)
    dtype: real
    default: 499.2e6
    hide: ${ 'none' if chip_rate_hz != 499.2e6 else 'part' }
-   id: frequency_hz
    label: Frequency (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if frequency_hz else 'part' }

# GRC shows the message with which PhyMode refuses this value.
value: |-
    ${ uwb_ranging.PhyMode(
        channel=channel, code=code or None, chip_rate_hz=chip_rate_hz,
        frequency_hz=frequency_hz or None, fcs_octets=fcs_octets,
        **(dict(phy_set=phy_set) if phy_set else dict(
            prf=prf or None, preamble=preamble, data_rate=data_rate, sfd=sfd, sp=sp,
            fast_phr=fast_phr, sts_segments=sts_segments, sts_length=sts_length,
            gap_index=gap_index, extra_gap=extra_gap))) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    var_make: |-
        self.${id} = ${id} = uwb_ranging.PhyMode(
            channel=${channel},
            % if code != '0':
            code=${code}${'' if code.isdigit() else ' or None'},
            % endif
            % if phy_set():
            phy_set=${phy_set},
            % else:
            % if prf != '0':
            prf=${prf}${'' if prf.isdigit() else ' or None'},
            % endif
            preamble=${preamble},
            data_rate=${data_rate},
            sfd=${sfd},
            sp=${sp},
            fast_phr=${fast_phr},
            % if (sts_segments, sts_length, gap_index, extra_gap) != ('1', '64', '0', '0'):
            sts_segments=${sts_segments},
            sts_length=${sts_length},
            gap_index=${gap_index},
            extra_gap=${extra_gap},
            % endif
            % endif
            % if fcs_octets != '2':
            fcs_octets=${fcs_octets},
            % endif
            chip_rate_hz=${chip_rate_hz},
            % if frequency_hz != '0':
            frequency_hz=${frequency_hz} or None,
            % endif
        )
    callbacks:
    # Not keywords: GRC would rename one that is also a variable's ID. Sliders give floats.
    - >-
        with uwb_ranging.live.change('${id}'): self.set_${id}(uwb_ranging.PhyMode(**{'channel':
        round(${channel}), 'code': round(${code}) or None, 'chip_rate_hz': ${chip_rate_hz},
        'frequency_hz': ${frequency_hz} or None, 'fcs_octets': round(${fcs_octets})},
        **({'phy_set': ${phy_set}} if ${phy_set} else {'prf': round(${prf}) or None, 'preamble':
        round(${preamble}), 'data_rate': ${data_rate}, 'sfd': ${sfd}, 'sp': round(${sp}),
        'fast_phr': ${fast_phr}, 'sts_segments': round(${sts_segments}), 'sts_length':
        round(${sts_length}), 'gap_index': round(${gap_index}), 'extra_gap': round(${extra_gap})})))

documentation: >-
    The radio settings that both ends of a link must share. Add this block first: the other UWB
    blocks look for it under the ID uwb_ranging_phy_mode_0. Then set the variable samp_rate to
    uwb_ranging_phy_mode_0.default_sample_rate_hz, which is 998.4e6 on the usual channels.


    Parameter Set: one of 802.15.4z's combinations of PRF, preamble, rate, SFD and STS. Its code is 9
    or 25, unless you choose another.


    Code: each channel has two of the codes 1 to 8, which go with a PRF of 4 or 16 MHz. Codes 9 to
    24 go with 64 MHz. Codes 25 to 32 are HPRF's, which has up to 256 symbols, and takes 6.8 or
    7.8 Mb/s at 125 MHz, and 27 or 31 Mb/s at 250 MHz.


    Preamble: more symbols reach farther and time better, and take longer.


    Data Rate: 1.7 Mb/s exists only at 4 MHz PRF, and 27 Mb/s only above it.


    STS: where the scrambled timestamp sequence of 802.15.4z goes. It needs a code from 9 up and a
    key. Only HPRF has other segments than one of 64 units, an extra gap in SP2, and a long FCS.


    Chip Rate: lower it for a radio that cannot span 500 MHz, such as 10e6 at 20 MS/s for a B210.
    Any rate but 499.2e6 is outside the standard, and no UWB chip hears it.


    Frequency: the carrier, which the receiver needs to know; 0 is the channel's. It tunes no radio.


    An impossible combination turns the block red. Open it to read why.

file_format: 1
