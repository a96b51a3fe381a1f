"""`plan`'s sensitivity against the real receiver, on modes and seeds that it was not fitted on."""

import itertools

import pytest
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.sim.channel.environment import MODEL_NAMES
from gnuradio.uwb_ranging.sim.channel.links import audible_db
from gnuradio.uwb_ranging.sim.profile import sensitivity_db
from reference import RATE_MODES
from sensitivity_support import measured_sensitivity_db


# The fit has channel 5, codes 3 and 9, and 16, 64, 256 and 1024 symbols.
@pytest.mark.parametrize(
    ("settings", "receiver", "model", "within_db"),
    [
        ("channel=2 code=12 preamble=128 data_rate=6.8M", "coherent", "awgn", 1),
        ("channel=2 code=12 preamble=512 data_rate=850k", "coherent", "awgn", 1),
        ("channel=1 code=10 preamble=512 data_rate=110k", "coherent", "awgn", 1),
        ("channel=1 code=1 preamble=32 data_rate=27M", "coherent", "awgn", 1),
        ("channel=3 code=5 prf=4 preamble=64 data_rate=1.7M", "coherent", "awgn", 1),
        ("channel=3 code=6 preamble=128 data_rate=6.8M", "noncoherent", "awgn", 1),
        ("channel=2 code=12 preamble=128 data_rate=850k", "coherent", "cm2", 2),
        ("channel=2 code=12 preamble=128 data_rate=850k", "coherent", "cm8", 2),
    ],
)
def test_the_receiver_has_the_planned_sensitivity(settings, receiver, model, within_db):
    link = PhyMode.from_text(settings), receiver, model
    measured_db = measured_sensitivity_db(*link, frames=120, seed=7)
    assert sensitivity_db(*link) == pytest.approx(measured_db, abs=within_db)


def test_no_channel_model_is_easier_than_white_noise():
    needs_db = {
        model: sensitivity_db(PhyMode(preamble=64), "coherent", model) for model in MODEL_NAMES
    }
    assert min(needs_db, key=needs_db.get) == "awgn"


def test_the_simulator_renders_every_frame_that_could_be_decoded():
    for (prf, rate), preamble in itertools.product(RATE_MODES, (16, 64, 256, 1024, 4096)):
        if prf > 4 or preamble < 4096:
            mode = PhyMode(code=9 if prf == 64 else 3, prf=prf, data_rate=rate, preamble=preamble)
            assert audible_db(mode) < sensitivity_db(mode) - 4, mode
