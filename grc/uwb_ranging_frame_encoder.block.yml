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

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

asserts:
- ${ "PHY Mode must name a UWB PHY Mode block" and (isinstance(mode, uwb_ranging.PhyMode)) }

templates:
    imports: from gnuradio import uwb_ranging
    make: uwb_ranging.frame_encoder(${mode})

documentation: >-
    Turns a PSDU, FCS included, into the chips of the PHR and the data: SECDED, Reed-Solomon, the
    convolutional code, the scrambler and BPM-BPSK. A frame's own 'mode' key overrides PHY Mode. The
    UWB SHR Framer comes next.

file_format: 1
