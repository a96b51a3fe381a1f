id: uwb_ranging_ranging_node
label: UWB Ranging Node
category: '[UWB Ranging]'
flags: [python]

parameters:
-   id: mode
    label: PHY Mode
    dtype: raw
    default: uwb_ranging_phy_mode_0
    hide: part
-   id: role
    label: Role
    dtype: string
    default: initiator
    options: [initiator, responder, loopback]
    option_labels: [Initiator, Responder, Loopback]
-   id: protocol
    label: Protocol
    dtype: string
    default: ds
    options: [ds, sds, tw, private]
    option_labels: [Double-sided, Symmetric, Single-sided, Private]
-   id: address
    label: Address
    dtype: int
    default: '0'
    hide: ${ 'none' if address else 'part' }
-   id: peers
    label: Peers
    dtype: int_vector
    default: '[2]'
    hide: ${ 'none' if role == 'initiator' and dialect != 'fira' else 'all' }
-   id: count
    label: Exchanges
    dtype: int
    default: '0'
    hide: ${ 'none' if role != 'responder' else 'all' }
-   id: calibration
    label: Calibration File
    dtype: file_open
    hide: ${ 'none' if calibration else 'part' }
-   id: max_distance_m
    label: Max Distance (m)
    dtype: real
    default: 10e3
    hide: part
-   id: seed
    label: Seed
    dtype: raw
    default: None
    hide: part
-   id: data_ports
    label: Show Data Ports
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: period_s
    label: Period (s)
    category: Timing
    dtype: real
    default: '0'
    hide: ${ 'all' if role == 'responder' or dialect == 'fira' else 'none' if period_s else 'part' }
-   id: slot_s
    label: Slot (s)
    category: Timing
    dtype: real
    default: '0'
    hide: ${ 'part' if role != 'responder' and dialect != 'fira' else 'all' }
-   id: start_s
    label: Start (s)
    category: Timing
    dtype: real
    default: '0'
    hide: ${ 'part' if role != 'responder' else 'all' }
-   id: initiator_reply_s
    label: Initiator Reply (s)
    category: Timing
    dtype: real
    default: '0'
    hide: ${ 'none' if initiator_reply_s else 'part' }
-   id: responder_reply_s
    label: Responder Reply (s)
    category: Timing
    dtype: real
    default: '0'
    hide: ${ 'none' if responder_reply_s else 'part' }
-   id: timestamps
    label: Timestamps
    category: Timing
    dtype: string
    default: timed
    options: [timed, self]
    option_labels: [Timed sends, Self]
    hide: ${ 'none' if timestamps == 'self' else 'part' }
-   id: drift_correction
    label: Drift Correction
    category: Timing
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: dialect
    label: Dialect
    category: Link
    dtype: enum
    default: native
    options: [native, qorvo, fira]
    option_labels: [Native, Qorvo examples, FiRa]
    hide: ${ 'none' if dialect != 'native' else 'part' }
-   id: pan_id
    label: PAN ID
    category: Link
    dtype: int
    default: '0xDECA'
    hide: part
-   id: retries
    label: Retries
    category: Link
    dtype: int
    default: '3'
    hide: part
-   id: auto_preamble
    label: Adapt Preamble
    category: Link
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: key
    label: Key File
    category: Security
    dtype: file_open
    hide: part
-   id: group
    label: Group Setup
    category: Security
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: sts_key
    label: STS Key File
    category: Security
    dtype: file_open
    hide: ${ 'part' if getattr(mode, 'sp', 0) and dialect != 'fira' else 'all' }
-   id: sts_iv
    label: STS IV (hex)
    category: Security
    dtype: string
    hide: ${ 'part' if getattr(mode, 'sp', 0) and dialect != 'fira' else 'all' }
-   id: controlees
    label: Controlees
    category: FiRa
    dtype: int_vector
    default: '[1]'
    hide: ${ 'none' if dialect == 'fira' and role == 'initiator' else 'all' }
-   id: session_id
    label: Session ID
    category: FiRa
    dtype: int
    default: '42'
    hide: ${ 'none' if dialect == 'fira' else 'all' }
-   id: sts_v_upper
    label: Static V, Upper Half (hex)
    category: FiRa
    dtype: string
    hide: ${ 'part' if dialect == 'fira' else 'all' }
-   id: session_key
    label: Session Key File
    category: FiRa
    dtype: file_open
    hide: ${ 'part' if dialect == 'fira' else 'all' }
-   id: key_rotation
    label: Key Rotation Rate
    category: FiRa
    dtype: raw
    default: '0'
    hide: ${ 'part' if dialect == 'fira' else 'all' }
-   id: hopping
    label: Hopping
    category: FiRa
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'part' if dialect == 'fira' else 'all' }
-   id: one_to_many
    label: Always One-to-many
    category: FiRa
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'part' if dialect == 'fira' else 'all' }
-   id: result_report
    label: Result Report
    category: FiRa
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'part' if dialect == 'fira' else 'all' }
-   id: slot_rstu
    label: Slot (RSTU)
    category: FiRa
    dtype: int
    default: '2400'
    hide: ${ 'part' if dialect == 'fira' else 'all' }
-   id: slots_per_round
    label: Slots per Round
    category: FiRa
    dtype: int
    default: '0'
    hide: ${ 'part' if dialect == 'fira' else 'all' }
-   id: block_ms
    label: Block (ms)
    category: FiRa
    dtype: real
    default: '200'
    hide: ${ 'part' if dialect == 'fira' else 'all' }

inputs:
-   domain: message
    id: in
-   domain: message
    id: payload_in
    optional: true
    hide: ${ data_ports == 'False' }

outputs:
-   domain: message
    id: listen
    optional: true
-   domain: message
    id: tx
-   domain: message
    id: status
    optional: true
-   domain: message
    id: ranges
    optional: true
-   domain: message
    id: payload_out
    optional: true
    hide: ${ data_ports == 'False' }

asserts:
- ${ "PHY Mode must name a UWB PHY Mode block" and (isinstance(mode, uwb_ranging.PhyMode)) }
- >-
    ${ "Role must be initiator, responder or loopback" and (role in ('initiator', 'responder',
    'loopback')) }
- >-
    ${ "An initiator needs peers other than itself" and (role != 'initiator' or (len(controlees) >
    0 and address not in controlees if dialect == 'fira' else len(peers) > 0 and (address or 1) not
    in peers)) }
- ${ "Counts and times cannot be negative" and (min(count, period_s, slot_s, start_s) >= 0) }
- >-
    ${ "A reply takes 0 to 10 s" and (0 <= initiator_reply_s <= 10 and 0 <= responder_reply_s <= 10)
    }
- ${ "The standard allows 0 to 7 retries" and (0 <= retries <= 7) }
- >-
    ${ "A group setup needs private ranging or an STS" and (group == 'False' or protocol ==
    'private' or mode.sp) }
- >-
    ${ "The Qorvo dialect is single- or double-sided, timed, with a fixed preamble and no STS" and
    (dialect != 'qorvo' or protocol in ('tw', 'ds') and timestamps == 'timed' and auto_preamble ==
    'False' and not mode.sp) }
- >-
    ${ "The FiRa dialect is single- or double-sided, timed, with a fixed preamble and no group" and
    (dialect != 'fira' or protocol in ('tw', 'ds') and timestamps == 'timed' and auto_preamble ==
    group == 'False') }
- >-
    ${ "FiRa needs a mode like its usual one: channel 9, code 10, 64 symbols, 6.8M, SFD 4z2, SP3"
    and (dialect != 'fira' or mode.code >= 9 and mode.preamble in (32, 64) and mode.sp != 2 and
    (mode.is_hprf or mode.data_rate == '6.8M') and not mode.sfd.startswith('decawave')) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.ranging_node(
            ${mode},
            role=${role},
            protocol=${protocol},
            % if address != '0':
            address=${address}${'' if address.isdigit() else ' or None'},
            % endif
            % if role != repr('responder'):
            peers=${controlees if dialect == 'fira' else peers},
            count=${count},
            % if dialect != 'fira':
            period_s=${period_s},
            slot_s=${slot_s},
            % endif
            start_s=${start_s},
            % endif
            initiator_reply_s=${initiator_reply_s},
            responder_reply_s=${responder_reply_s},
            timestamps=${timestamps},
            dialect='${dialect}',
            drift_correction=${drift_correction},
            pan_id=${pan_id},
            retries=${retries},
            auto_preamble=${auto_preamble},
            group=${group},
            key=${key},
            calibration=${calibration},
            max_distance_m=${max_distance_m},
            seed=${seed},
            % if dialect == 'fira':
            session_id=${session_id},
            sts_v_upper=${sts_v_upper} or None,
            session_key=${session_key} or None,
            key_rotation=${key_rotation},
            hopping=${hopping},
            one_to_many=${one_to_many},
            result_report=${result_report},
            slot_rstu=${slot_rstu},
            slots_per_round=${slots_per_round} or None,
            block_ms=${block_ms},
            % elif getattr(mode(), 'sp', 0):
            sts_key=${sts_key} or None,
            sts_iv=${sts_iv} or None,
            % endif
        )
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_mode(${mode})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_peers(${peers})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_peers(${controlees})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_calibration(${calibration})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_max_distance_m(${max_distance_m})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_period_s(${period_s})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_slot_s(${slot_s})"
    - >-
        with uwb_ranging.live.change('${id}'):
        self.${id}.set_initiator_reply_s(${initiator_reply_s})
    - >-
        with uwb_ranging.live.change('${id}'):
        self.${id}.set_responder_reply_s(${responder_reply_s})
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_drift_correction(${drift_correction})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_retries(${retries})"
    - uwb_ranging.live.refuse(self.${id}, 'role', ${role})
    - uwb_ranging.live.refuse(self.${id}, 'timestamps', ${timestamps})
    - uwb_ranging.live.refuse(self.${id}, 'protocol', ${protocol})
    - uwb_ranging.live.refuse(self.${id}, 'address', ${address})
    - uwb_ranging.live.refuse(self.${id}, 'count', ${count})
    - uwb_ranging.live.refuse(self.${id}, 'seed', ${seed})
    - uwb_ranging.live.refuse(self.${id}, 'start_s', ${start_s})
    - uwb_ranging.live.refuse(self.${id}, 'pan_id', ${pan_id})
    - uwb_ranging.live.refuse(self.${id}, 'key', ${key})
    - uwb_ranging.live.refuse(self.${id}, 'sts_key', ${sts_key})
    - uwb_ranging.live.refuse(self.${id}, 'sts_iv', ${sts_iv})
    - uwb_ranging.live.refuse(self.${id}, 'session_id', ${session_id})
    - uwb_ranging.live.refuse(self.${id}, 'sts_v_upper', ${sts_v_upper})
    - uwb_ranging.live.refuse(self.${id}, 'session_key', ${session_key})
    - uwb_ranging.live.refuse(self.${id}, 'key_rotation', ${key_rotation})
    - uwb_ranging.live.refuse(self.${id}, 'hopping', ${hopping})
    - uwb_ranging.live.refuse(self.${id}, 'one_to_many', ${one_to_many})
    - uwb_ranging.live.refuse(self.${id}, 'result_report', ${result_report})
    - uwb_ranging.live.refuse(self.${id}, 'slot_rstu', ${slot_rstu})
    - uwb_ranging.live.refuse(self.${id}, 'slots_per_round', ${slots_per_round})
    - uwb_ranging.live.refuse(self.${id}, 'block_ms', ${block_ms})

documentation: >-
    One end of two-way ranging. Connect 'in' to a UWB Receiver's 'out', 'listen' to its 'control',
    and 'tx' to a UWB Transmitter. In a simulation, also connect 'status' to the UWB Medium. Each
    exchange gives one record on 'ranges': a distance with its quality, or the cause of its failure.


    Role: an initiator polls its Peers in turn, and a responder answers. Loopback times its own
    frames through a cable, for calibration. Address 0 means 1 for an initiator and 2 for a
    responder.


    Protocol must be the same at both ends; type FILE.py:NAME for your own.
    Private ranging hops among secret codes, and needs a Key
    File of 32 hex digits (blank: the environment variable UWB_RANGING_KEY).


    Exchanges counts over all peers; 0 never ends. Period is the time from one round of the peers to
    the next, and Slot the spacing within a round; 0 is back to back.


    Replies are turn-around times. 0 fits the mode, which suits a simulation. A radio on a host
    computer needs about 0.1 s. Timestamps: Self is for a full-duplex radio that cannot send at a
    set time.


    Seed makes a simulation repeatable, and lets it range privately without a key. Leave it at None
    on a radio.


    Show Data Ports adds 'payload_in' and 'payload_out', which carry your own data between the
    exchanges.


    With an STS in the mode, STS Key File names a file of 32 hex digits (blank: the environment
    variable UWB_RANGING_STS_KEY), and STS IV is 32 hex digits. Both must be the same on every block
    of a link.


    In the FiRa dialect the initiator is the controller, with address 0, and a responder is a
    controlee, for which address 0 means 1. No block of the link needs an STS key. With no Session
    Key File (blank: the environment variable UWB_RANGING_SESSION_KEY) the STS is static, which
    does not stop a replay. Keys are renewed every 2**rate blocks, or never with None. Slots per
    Round 0 means 25. A Reply is there the time that the host needs to react: a controlee that
    needs more than a slot prepares its frames a block ahead.

file_format: 1
