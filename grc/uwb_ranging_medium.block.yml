id: uwb_ranging_medium
label: UWB Medium
category: '[UWB Ranging]/Simulation'
flags: [throttle, python]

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
-   id: nodes
    label: Nodes
    dtype: int
    default: '2'
    hide: part
-   id: distance_m
    label: Distance (m)
    dtype: raw
    default: '10.0'
    hide: ${ 'all' if scenario else 'none' }
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '10.0'
    hide: ${ 'all' if scenario else 'none' }
-   id: clocks_ppm
    label: Clocks (ppm)
    dtype: real_vector
    default: '[10, -10]'
    hide: ${ 'all' if scenario else 'none' }
-   id: channel_model
    label: Channel
    dtype: string
    default: awgn
    options: [awgn, cm1, cm2, cm3, cm4, cm5, cm6, cm7, cm8, cm9, tunnel]
    option_labels:
        [One path (AWGN), 'CM1 home, LOS', 'CM2 home, NLOS', 'CM3 office, LOS', 'CM4 office, NLOS',
         'CM5 outdoor, LOS', 'CM6 outdoor, NLOS', 'CM7 factory, LOS', 'CM8 factory, NLOS', CM9 farm,
         Tunnel]
    hide: ${ 'all' if scenario else 'none' }
-   id: channel_file
    label: Channel File
    dtype: file_open
    hide: ${ 'all' if scenario else 'none' if channel_file else 'part' }
-   id: speed
    label: Speed (m/s)
    dtype: real
    default: '0'
    hide: ${ 'all' if scenario else 'none' if speed else 'part' }
-   id: echoes
    label: Echoes
    dtype: raw
    default: '[]'
    hide: ${ 'all' if scenario else 'none' if echoes else 'part' }
-   id: loss
    label: Frame Loss
    dtype: real
    default: '0'
    hide: ${ 'all' if scenario else 'none' if loss else 'part' }
-   id: scenario
    label: Scenario File
    dtype: file_open
    hide: ${ 'none' if scenario else 'part' }
-   id: real_time
    label: Real Time
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if real_time else 'part' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: start_time_s
    label: Start Time (s)
    dtype: real
    default: '0'
    hide: part
-   id: tone_db
    label: Tone (dB)
    category: Impairments
    dtype: raw
    default: None
    hide: part
-   id: tone_hz
    label: Tone Offset (Hz)
    category: Impairments
    dtype: raw
    default: None
    hide: part
-   id: dc_db
    label: DC Offset (dB)
    category: Impairments
    dtype: raw
    default: None
    hide: part
-   id: iq_gain_db
    label: IQ Gain (dB)
    category: Impairments
    dtype: real
    default: '0'
    hide: part
-   id: iq_phase_deg
    label: IQ Phase (deg)
    category: Impairments
    dtype: real
    default: '0'
    hide: part
-   id: clip_db
    label: Clipping (dB)
    category: Impairments
    dtype: raw
    default: None
    hide: part
-   id: adc_bits
    label: ADC Bits
    category: Impairments
    dtype: raw
    default: None
    hide: part
-   id: phase_noise
    label: Phase Noise (dBc/Hz, Hz)
    category: Impairments
    dtype: raw
    default: None
    hide: part
-   id: wander
    label: Wander (ADEV at 1 s)
    category: Impairments
    dtype: real
    default: '0'
    hide: part

inputs:
-   domain: message
    id: tx
    multiplicity: ${ nodes }
-   domain: message
    id: status
    multiplicity: ${ nodes }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ nodes }

asserts:
- >-
    ${ "The sample rate must suit the mode: try 998.4e6, or twice a scaled chip rate" and
    (mode.check_sample_rate(sample_rate_hz) is None) }
- ${ "A medium joins two or more nodes" and (nodes >= 2) }
- ${ "Clocks needs one entry for each node" and (scenario or len(clocks_ppm) == nodes) }
- ${ "Frame Loss is a probability" and (0 <= loss <= 1) }
- >-
    ${ "A Channel File needs the Channel 'One path'" and
    (not channel_file or channel_model == 'awgn') }

templates:
    imports: |-
        from gnuradio import uwb_ranging
        from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)
    make: |-
        uwb_ranging.medium(
            ${mode},
            ${sample_rate_hz},
            distance_m=${distance_m},
            snr_db=${snr_db},
            clocks_ppm=${clocks_ppm},
            channel_model=${channel_model},
            channel_file=${channel_file},
            speed=${speed},
            echoes=${echoes},
            loss=${loss},
            scenario=${scenario},
            real_time=${real_time},
            seed=${seed},
            start_time_s=${start_time_s},
            % if tone_db != 'None':
            tone_db=${tone_db},
            % endif
            % if tone_hz != 'None':
            tone_hz=${tone_hz},
            % endif
            % if dc_db != 'None':
            dc_db=${dc_db},
            % endif
            % if iq_gain_db != '0':
            iq_gain_db=${iq_gain_db},
            % endif
            % if iq_phase_deg != '0':
            iq_phase_deg=${iq_phase_deg},
            % endif
            % if clip_db != 'None':
            clip_db=${clip_db},
            % endif
            adc_bits=${adc_bits},
            phase_noise=${phase_noise},
            wander=${wander},
        )
    callbacks:
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_mode(${mode})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_distance_m(${distance_m})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_snr_db(${snr_db})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_clocks_ppm(${clocks_ppm})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_channel_model(${channel_model})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_channel_file(${channel_file})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_speed(${speed})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_echoes(${echoes})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_loss(${loss})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_real_time(${real_time})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_tone_db(${tone_db})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_tone_hz(${tone_hz})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_dc_db(${dc_db})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_iq_gain_db(${iq_gain_db})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_iq_phase_deg(${iq_phase_deg})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_clip_db(${clip_db})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_adc_bits(${adc_bits})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_phase_noise(${phase_noise})"
    - "with uwb_ranging.live.change('${id}'): self.${id}.set_wander(${wander})"
    - uwb_ranging.live.refuse(self.${id}, 'sample_rate_hz', ${sample_rate_hz})
    - uwb_ranging.live.refuse(self.${id}, 'nodes', ${nodes})
    - uwb_ranging.live.refuse(self.${id}, 'scenario', ${scenario})
    - uwb_ranging.live.refuse(self.${id}, 'seed', ${seed})
    - uwb_ranging.live.refuse(self.${id}, 'start_time_s', ${start_time_s})

documentation: >-
    The simulated air between ranging nodes. For node i, connect its transmitter to 'tx' i, its
    'status' to 'status' i, and output i to its receiver. The medium waits for every node and skips
    idle air, so the flowgraph needs no Throttle, repeats exactly, and ends after the last exchange.


    Distance is from node 0: one number, or a list with one for each other node. Clocks has each
    node's crystal error. Distance, SNR and Clocks may follow sliders; set Real Time to watch them.


    SNR is Ep/N0: the received energy of one pulse over the noise density. None takes it from the
    link budget. Echoes are pairs of nanoseconds and dB after the first path, such as [(8, 12)].


    A Channel File holds your own rays, as a table of delay_ns, real and imag, or measured impulse
    responses. At a positive Speed the ends move apart, with Doppler in carrier and time.


    Impairments belong to the receiving end. Tone, DC Offset and Clipping are levels above the
    noise, and None leaves them out. Without Clipping, the ADC has an automatic gain. Phase Noise,
    such as (-85, 1e5), and Wander, such as 1e-9, are in both ends' oscillators.


    A Scenario File gives the places, clocks and channel instead. Nodes must then be its number of
    anchors and tags, which take the ports in that order.

file_format: 1
