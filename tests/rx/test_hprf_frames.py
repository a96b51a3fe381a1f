"""The receiver on the reference transmitter's HPRF frames."""

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core, api
from gnuradio.uwb_ranging.security.sts import StsVerifier
from receiver_support import RATE_HZ, bound_s, errors_s
from reference import HPRF_RATES, STS_KEY, STS_V, add_noise, random_psdu, reference_frame, refphy

SHORT = PhyMode(code=25, preamble=32)


def heard(sent, psdu, listening=None, snr_db=10, ppm=17, seed=0, **options):
    """(the one frame, the error of its arrival)."""
    rng = np.random.default_rng(seed)
    clean, true_s = reference_frame(sent, psdu, 3e-6 + rng.uniform(0, 1e-9), ppm)
    receiver = _core.Receiver(listening or sent, RATE_HZ, **options)
    (frame,) = receiver.decode(add_noise(clean, snr_db, rng))
    return frame, sum(frame["rmarker_time"]) - true_s


@pytest.mark.parametrize(("rate", "snr_db"), [("6.8M", -7), ("7.8M", -7), ("27M", -4), ("31M", -4)])
def test_weak_frames_are_decoded_and_timed_near_the_bound(rate, snr_db):
    mode = SHORT.replace(data_rate=rate)
    errors = errors_s(mode, snr_db, waveforms=8, repeats=10, preamble=32)
    found = errors[np.isfinite(errors)]
    assert len(found) >= 0.9 * len(errors)
    assert np.sqrt(np.mean(found**2)) < 1.3 * bound_s(mode, snr_db)


@pytest.mark.parametrize("code", range(25, 33))
def test_every_code_and_preamble_length_is_heard(code):
    sfd = ("ieee", "4z1", "4z2", "4z3", "4z4")[code % 5]
    mode = PhyMode(code=code, preamble=SHORT.preamble_lengths[code - 25], sfd=sfd)
    psdu = random_psdu(np.random.default_rng(code), 12)
    frame, error_s = heard(mode, psdu, SHORT.replace(code=code), any_sfd=True)
    assert (frame["mode"], bytes(frame["data"]), frame["fcs_ok"]) == (mode, psdu, True)
    assert abs(error_s) < 5 * bound_s(mode, 10)


@pytest.mark.parametrize("rate", HPRF_RATES)
@pytest.mark.parametrize("psdu", [b"", bytes(1), bytes(64), b"\xff" * 42], ids=len)
def test_the_rate_is_found_whatever_the_data(rate, psdu):
    mode = SHORT.replace(data_rate=rate)
    frame, _ = heard(mode, psdu, SHORT, snr_db=2)
    assert (frame["mode"], bytes(frame["data"])) == (mode, psdu)
    assert frame["fcs_checked"] == (len(psdu) >= 2)


@pytest.mark.parametrize("rate", ["27M", "31M"])
def test_the_longest_frame_with_the_long_fcs(rate):
    body = np.random.default_rng(1).bytes(4091)
    psdu = body + refphy.fcs32(body)
    frame, _ = heard(SHORT.replace(data_rate=rate), psdu, snr_db=0, ppm=-40)
    assert (bytes(frame["data"]), frame["fcs_ok"], frame["fcs_octets"]) == (psdu, True, 4)


def test_a_mode_with_the_long_fcs_refuses_the_short_one():
    frame, _ = heard(SHORT.replace(fcs_octets=4), random_psdu(np.random.default_rng(2), 20))
    assert (frame["fcs_ok"], frame["fcs_checked"]) == (False, True)


@pytest.mark.parametrize(
    "settings",
    [
        {"phy_set": "hprf_5"},
        {"phy_set": "hprf_18"},
        {"phy_set": "hprf_31"},
        {"phy_set": "hprf_13", "data_rate": "31M", "preamble": 32},
        {"sp": 2, "sts_segments": 4, "sts_length": 16},
        {"sp": 2, "sts_length": 32, "gap_index": 3, "extra_gap": 66, "data_rate": "27M"},
    ],
    ids=lambda settings: "-".join(map(str, settings.values())),
)
def test_the_sts_is_validated(settings):
    mode = PhyMode(**settings)
    psdu = b"" if mode.sp == 3 else random_psdu(np.random.default_rng(3), 20)
    frame, _ = heard(mode, psdu, snr_db=-3, ppm=-35)
    assert (bytes(frame["data"]), frame["fcs_ok"]) == (psdu, True)
    assert StsVerifier(STS_KEY, STS_V).check(frame)
    assert not StsVerifier(STS_KEY, STS_V[:-1] + b"\0").check(frame)


@pytest.mark.parametrize("turn_rad", [2, 3.1, -9])
def test_a_carrier_that_drifts_during_a_long_sts_is_found_again(turn_rad):
    mode, rng = PhyMode(phy_set="hprf_13", data_rate="27M"), np.random.default_rng(4)
    psdu = random_psdu(rng, 20)
    clean, true_s = reference_frame(mode, psdu, 3e-6)
    since = np.clip((np.arange(len(clean)) / RATE_HZ - true_s) / mode.tail_s(0), 0, 1)
    air = add_noise(clean * np.exp(1j * turn_rad * since), 0, rng)
    (frame,) = api.receive(air, mode, sts_key=STS_KEY, sts_iv=STS_V)
    assert (frame.psdu, frame.sts_ok) == (psdu, True)


def test_another_gap_than_the_agreed_one_is_measured():
    sent = PhyMode(sp=2, sts_length=16, preamble=32, gap_index=2, extra_gap=101)
    frame, _ = heard(sent, bytes(20), sent.replace(gap_index=1, extra_gap=5), snr_db=15)
    assert frame["mode"] == sent
    assert "gap was measured" in frame["warnings"][0]


@pytest.mark.parametrize("model", ["cm1", "cm3"])
def test_frames_come_through_multipath(model):
    mode, psdu = PhyMode(phy_set="hprf_8"), random_psdu(np.random.default_rng(5), 20)
    sent = api.make_frame(psdu, mode, sts_key=STS_KEY)
    errors = []
    for seed in range(10):
        air = api.propagate(sent, 10, snr_db=20, channel_model=model, seed=seed)
        (frame,) = api.receive(air.samples, mode, sts_key=STS_KEY)
        assert (frame.psdu, frame.sts_ok) == (psdu, True)
        errors.append(frame.rmarker_s - air.rmarker_s)
    assert np.median(np.abs(errors)) < 0.3e-9


def test_a_frame_that_is_cut_short_is_counted():
    clean, _ = reference_frame(SHORT, bytes(100), 3e-6)
    for lost in (10_000, 115_000):
        receiver = _core.Receiver(SHORT, RATE_HZ)
        assert receiver.decode(clean[:-lost]) == []
        assert receiver.rejections() == {"truncated": 1}
