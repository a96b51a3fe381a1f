"""Users' own channels and pulses, through the blocks."""

import numpy as np
import pytest
from block_support import DONE, attach_node, messages_in, store_of
from gnuradio import gr
from gnuradio.uwb_ranging import (
    PhyMode,
    _blocks,
    _core,
    api,
    channel_model,
    medium,
    pulse_shaper,
    transmitter,
)
from gnuradio.uwb_ranging.flowgraphs.runner import Runner
from gnuradio.uwb_ranging.timebase import SPEED_OF_LIGHT_M_S
from pmt import intern

MODE, RATE_HZ = PhyMode(code=9, preamble=64), 998.4e6
PSDU = b"abc" + api.fcs(b"abc")


@pytest.fixture
def rays(tmp_path):
    (tmp_path / "rays.csv").write_text("delay_ns,real,imag\n0,0.316,0\n8,0,1\n")
    return str(tmp_path / "rays.csv")


def ranges(air, count, after_each=lambda: None, **settings):
    top, records = gr.top_block(), []

    def keep(record):
        records.append(record)
        after_each()

    attach_node(top, air, 0, MODE, count=count, on_range=keep, **settings)
    attach_node(top, air, 1, MODE, role="responder")
    Runner(top).run()
    return records


def answer(block, **fields):
    top = gr.top_block()
    store = store_of(top, block)
    block._post(intern("in"), _blocks.to_message(fields))
    block._post(intern("system"), DONE)
    top.run()
    return messages_in(store)[0]["data"]


def heard(channel, time_s=None):
    sent = api.make_frame(PSDU, MODE)
    frame = {"data": sent.samples, "pulse_energy": sent.pulse_energy}
    channel.process(frame if time_s is None else (frame := frame | {"tx_time": (1000, time_s)}))
    return frame, api.receive(frame["data"], MODE)[0]


def test_the_medium_ranges_as_the_engine_does(rays):
    own = {
        "channel_file": rays,
        "speed": 20,
        "phase_noise": (-80, 1e5),
        "wander": 1e-7,
        "adc_bits": 3,
    }
    through_blocks = [r["distance_m"] for r in ranges(medium(MODE, RATE_HZ, **own), 4)]
    assert through_blocks == pytest.approx(api.measure_ranges(MODE, 10, count=4, **own).distance_m)


def test_a_new_speed_carries_on_from_where_the_node_is():
    air, speeds = medium(MODE, RATE_HZ, speed=10), iter([10, -4, -4, 0, 0])
    records = ranges(air, 5, lambda: air.set_speed(next(speeds)), period_s=1)
    assert [r["distance_m"] for r in records] == pytest.approx([10, 20, 16, 12, 12], abs=0.1)


def test_the_channel_block_moves_by_its_bursts_times(rays):
    channel = channel_model(MODE, RATE_HZ, speed=900, snr_db=20, channel_file=rays)
    for time_s in (0.25, 0.75):
        burst, frame = heard(channel, time_s)
        distance_m = 10 + 900 * (time_s - 0.25)
        assert burst["true_delay_s"] * SPEED_OF_LIGHT_M_S == pytest.approx(distance_m)
        assert frame.clock_offset_ppm == pytest.approx(-900e6 / SPEED_OF_LIGHT_M_S, abs=0.1)
        assert abs(frame.cir).argmax() - frame.first_path_index == pytest.approx(8, abs=0.6)


def test_the_channel_blocks_crystals_wander_between_bursts():
    channel = channel_model(MODE, RATE_HZ, snr_db=30, wander=1e-6)
    sender, receiver = (_core.ClockWander(1e-6, 0, node).gained_s for node in range(2))
    assert heard(channel, 0.0)[1].clock_offset_ppm == pytest.approx(0, abs=0.2)
    expected_ppm = (sender(9.01) - sender(9) - receiver(9.01) + receiver(9)) * 1e8
    assert abs(expected_ppm) > 1
    assert heard(channel, 9.0)[1].clock_offset_ppm == pytest.approx(expected_ppm, abs=0.4)


def test_the_transmitter_and_the_shaper_send_the_pulse():
    expected = api.make_frame(PSDU, MODE, ranging=False, pulse="butterworth").samples
    chips = _core.frame_chips(MODE, PSDU, False)[0]
    changed = pulse_shaper(RATE_HZ)
    changed.set_pulse("butterworth")
    for shaper in (pulse_shaper(RATE_HZ, pulse="butterworth"), changed):
        assert np.array_equal(answer(shaper, data=chips, mode=MODE), expected)
    whole = transmitter(MODE, RATE_HZ, pulse="butterworth")
    assert np.array_equal(answer(whole._stages[0], data=PSDU), expected)
    with pytest.raises(ValueError, match="is no file"):
        pulse_shaper(RATE_HZ, pulse="square")
