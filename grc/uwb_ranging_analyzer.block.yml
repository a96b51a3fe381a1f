id: uwb_ranging_analyzer
label: UWB Analyzer
category: '[UWB Ranging]'
flags: [python]

parameters:
-   id: beside
    label: Receiver Stands At
    dtype: string
    default: ''
    options: ['', initiator, responder]
    option_labels: [Neither device, The initiator, The responder]
-   id: key
    label: Key File
    dtype: file_open
    hide: ${ 'none' if key else 'part' }
-   id: sts_key
    label: STS Key File
    dtype: file_open
    hide: ${ 'none' if sts_key else 'part' }
-   id: session_key
    label: FiRa Session Key File
    dtype: file_open
    hide: ${ 'none' if session_key else 'part' }
-   id: session_id
    label: FiRa Session ID
    dtype: int
    default: '42'
    hide: ${ 'none' if session_key else 'part' }

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: messages
    optional: true
-   domain: message
    id: exchanges
    optional: true

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.analyzer(
            beside=${beside},
            key=${key},
            sts_key=${sts_key},
            session_key=${session_key},
            session_id=${session_id},
        )
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_beside(${beside})"
    - uwb_ranging.live.refuse(self.${id}, 'key', ${key})
    - uwb_ranging.live.refuse(self.${id}, 'sts_key', ${sts_key})
    - uwb_ranging.live.refuse(self.${id}, 'session_key', ${session_key})
    - uwb_ranging.live.refuse(self.${id}, 'session_id', ${session_id})

documentation: >-
    Names overheard frames, and groups them into exchanges. It knows this module's frames, Qorvo's
    examples, DecaRanging and FiRa. Connect a UWB Receiver's 'out' here, and either output to a UWB
    Printer.


    An exchange has a distance if its frames tell it, or if the receiver stands at the device whose
    times the frames lack.


    The key files open your own protected sessions. A static FiRa session needs none.

file_format: 1
