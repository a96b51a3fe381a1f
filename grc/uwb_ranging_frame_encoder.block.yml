id: uwb_ranging_frame_encoder
label: UWB Frame Encoder
category: '[UWB Ranging]/Transmitter Stages'
flags: [python]

parameters:
-   id: mode
    label: PHY Mode
    dtype: raw
    default: uwb_ranging_phy_mode_0
    hide: part
-   id: add_fcs
    label: Add FCS
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if add_fcs else 'part' }

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

asserts:
- ${ "PHY Mode must name a UWB PHY Mode block" and (isinstance(mode, uwb_ranging.PhyMode)) }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: uwb_ranging.frame_encoder(${mode}, add_fcs=${add_fcs})
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_mode(${mode})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_add_fcs(${add_fcs})"

documentation: >-
    Turns a PSDU, FCS included, into the chips of the PHR and the data: SECDED, Reed-Solomon, the
    convolutional code, the scrambler and BPM-BPSK. A frame's own 'mode' key overrides PHY Mode. The
    UWB SHR Framer comes next.


    Add FCS appends the two check octets to a plain PDU of up to 125 octets.

file_format: 1
