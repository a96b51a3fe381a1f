"""The search at a radio's own rate and format, and for many codes at once."""

import numpy as np
import pytest
from gnuradio.uwb_ranging import _core
from gnuradio.uwb_ranging.bench.recordings import OFFICE, Air, stretch_with_frame
from gnuradio.uwb_ranging.decoding.codes import every_code
from gnuradio.uwb_ranging.sim.simulation import SimulationSettings, simulate

MODE = _core.PhyMode(code=9, preamble=64, data_rate="850k")
FRAMES = 30


def heard(mode, rate_hz, air, stored=lambda samples: samples, modes=None, frames=FRAMES):
    """The share of frames, at any place and clock offset, that have a good FCS."""
    receiver = _core.Receiver(modes or mode, rate_hz)
    stretches = (stretch_with_frame(mode, rate_hz, 0.7, air, seed) for seed in range(frames))
    return np.mean([any(f["fcs_ok"] for f in receiver.decode(stored(each))) for each in stretches])


def integers(noise_rms, dtype=np.int16):
    return lambda samples: np.rint(samples.view(np.float32) * noise_rms).astype(dtype)


@pytest.mark.parametrize("msps", [491.52, 500, 737.28, 998.4, 1000, 1250, 2000, 2500])
def test_weak_frames_are_heard_at_any_rate(msps):
    assert heard(MODE, msps * 1e6, Air("awgn", -13.5), integers(1000)) >= 0.9


@pytest.mark.parametrize(
    "stored",
    [
        *map(integers, (2, 50, 7000)),
        integers(20, np.int8),
        lambda samples: samples * np.float32(1e-9),
        lambda samples: samples * np.float32(1e9),
    ],
)
def test_the_level_and_the_format_cost_no_sensitivity(stored):
    assert heard(MODE, 491.52e6, Air("awgn", -13), stored) >= 0.9


@pytest.mark.parametrize(
    ("settings", "snr_db"),
    [
        ({"code": 3, "prf": 16}, -7.5),
        ({"code": 3, "prf": 4}, -3),  # the carrier turns more than once in a symbol
        ({"code": 27, "preamble": 32, "data_rate": "6.8M"}, -5),
    ],
)
def test_each_family_of_codes_is_heard_alone_and_among_all(settings, snr_db):
    mode, air = MODE.replace(**settings), Air("awgn", snr_db)
    assert heard(mode, 500e6, air, frames=12) >= 0.9
    assert heard(mode, 500e6, air, modes=every_code(MODE), frames=12) >= 0.9


def test_a_long_preamble_is_heard_far_under_the_noise():
    mode = _core.PhyMode(code=9, preamble=1024, data_rate="110k")
    assert heard(mode, 491.52e6, Air("awgn", -19.5), integers(1000), frames=8) >= 0.85


def test_one_receiver_for_all_codes_hears_what_one_for_each_does():
    sent = [MODE.replace(code=3), MODE.replace(code=12), MODE.replace(code=30), MODE]
    air = [stretch_with_frame(mode, 491.52e6, 0.7, OFFICE, 1) for mode in sent]
    samples = integers(1000)(np.concatenate(air))

    def good(frames):
        return [(f["mode"].code, f["rmarker_time"]) for f in frames if f["fcs_ok"]]

    modes = every_code(MODE)
    alone = [
        frame
        for mode in modes
        if mode.prf != 4 and mode.code in (3, 12, 30, 9)
        for frame in _core.Receiver(mode, 491.52e6).decode(samples)
    ]
    shared = _core.Receiver(modes, 491.52e6)
    together = [each for each in good(shared.decode(samples)) if each[0] != 17]  # 9's near twin
    assert [code for code, _ in together] == [3, 12, 30, 9]
    assert sorted(together) == sorted(good(alone))
    fed = [f for piece in np.array_split(samples.reshape(-1, 2), 37) for f in shared.feed(piece)]
    assert [each for each in good(fed + shared.flush()) if each[0] != 17] == together


def test_a_receiver_forgets_what_it_made_of_other_samples():
    receiver = _core.Receiver(MODE, 491.52e6)
    samples = stretch_with_frame(MODE, 491.52e6, 0.9, OFFICE, 0)
    assert receiver.decode(np.zeros(60_000, np.complex64)) == []
    assert [frame["fcs_ok"] for frame in receiver.decode(samples)] == [True]


@pytest.mark.parametrize("msps", [491.52, 499.2, 737.28, 1250])
def test_rounding_the_resamplers_phases_moves_no_range(msps):
    settings = SimulationSettings(MODE, msps * 1e6, count=30, snr_db=25, clocks_ppm=(12, -8))
    assert abs(simulate(settings)["bias_m"]) < 5e-4
