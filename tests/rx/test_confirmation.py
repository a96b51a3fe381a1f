"""Late echoes, other senders on the same code, and clipping give no confident wrong time."""

import math
from functools import partial

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core, api
from real_air_support import hear, scenes
from reference import STS_KEY, STS_V, add_noise, random_psdu, real_air, reference_frame
from reference.real_air import Case, Other
from support import outside

MODE = PhyMode(code=9, preamble=64)


def echo(delay_ns, level_db):
    return Case(channel=partial(real_air.echo, delay_s=delay_ns * 1e-9, level_db=level_db))


@pytest.mark.parametrize(
    ("delay_ns", "level_db"),
    [
        (300, 6),
        (350, 6),
        (500, 15),
        (910, 10),
        (950, 3),
        (985, 15),
        (640, 1),
        (800, 0),
        (900, -3),
        (800, -20),
        (1000, -20),
        (1500, -10),
    ],
)
def test_the_first_path_is_timed_however_late_its_echo(delay_ns, level_db):
    result = hear(echo(delay_ns, level_db), 6)
    assert len(result.errors_m) == 6
    assert np.abs(result.errors_m).max() < 0.05
    assert result.sigmas_m.max() < 0.05
    assert [record["warnings"] for record in result.records] == [[]] * 6


@pytest.mark.parametrize("sfd", ["ieee", "4z1", "4z2", "4z3", "decawave"])
@pytest.mark.parametrize("delay_ns", [750, 850, 950])
def test_an_equal_late_echo_does_not_make_one_sfd_look_like_another(sfd, delay_ns):
    mode, rng = MODE.replace(sfd=sfd), np.random.default_rng(delay_ns)
    receiver = _core.Receiver(MODE, real_air.FS, any_sfd=True)
    for _ in range(6):
        psdu, ppm = random_psdu(rng, 20), rng.uniform(-20, 20)
        first, true_s = reference_frame(mode, psdu, 5e-6, ppm)
        air = reference_frame(mode, psdu, 5e-6 + (delay_ns + rng.uniform(-30, 30)) * 1e-9, ppm)[0]
        air[: len(first)] += first
        (frame,) = receiver.decode(add_noise(air, 20, rng))
        assert bytes(frame["data"]) == psdu
        assert sum(frame["rmarker_time"]) == pytest.approx(true_s, abs=0.3e-9)


@pytest.mark.parametrize("delay_ns", [1100, 1700])
def test_a_path_over_a_symbol_early_is_named_and_sigma_reaches_it(delay_ns):
    result = hear(echo(delay_ns, 3), 4)
    assert result.warned_of("over a preamble symbol") == len(result.errors_m) == 4
    assert result.warned_of("collision") == 0
    assert result.sigmas_m == pytest.approx(result.errors_m, rel=0.01)


def test_a_strong_echo_hints_at_an_obstacle_however_late_it_comes():
    def nlos(delay_ns, level_db):
        (record,) = hear(echo(delay_ns, level_db), 1).records
        return record["nlos_probability"]

    near = nlos(60, 10)
    assert near > 0.6
    assert [nlos(delay_ns, 10) for delay_ns in (250, 500, 900)] == pytest.approx(
        [near] * 3, abs=0.1
    )
    assert nlos(800, -20) < 0.1


@pytest.mark.parametrize(
    ("delay_ns", "level_db"), [(330, 10), (600, 15), (850, 6), (960, 6), (780, -12), (1005, -3)]
)
def test_one_path_out_of_place_is_noticed_among_many(delay_ns, level_db):
    def channel(rng):
        delays_s, gains = real_air.channel_model(rng, "CM3")
        gains = gains[delays_s < 100e-9] / np.linalg.norm(gains)
        delays_s = delays_s[delays_s < 100e-9]
        if level_db < 0:
            return np.r_[delays_s, delay_ns * 1e-9], np.r_[gains, 10 ** (level_db / 20)]
        return np.r_[0, delays_s + delay_ns * 1e-9], np.r_[10 ** (-level_db / 20) / 2, gains]

    result = hear(Case(12, channel=channel), 4)
    assert len(result.errors_m) == 4
    # Where SYNC puts the path on top of another, the data may leave it in doubt.
    assert np.sum(np.abs(result.errors_m) < 0.3) >= (3 if delay_ns > 900 else 4)
    assert result.wrong == 0


@pytest.mark.parametrize(("delay_ns", "level_db"), [(450, 4), (820, -6)])
@pytest.mark.parametrize(
    ("settings", "receiver"),
    [
        ({"sp": 1}, "coherent"),
        ({"sp": 2}, "coherent"),
        ({"sp": 3}, "coherent"),
        ({"code": 3, "prf": 16, "data_rate": "850k"}, "coherent"),
        ({"code": 3, "prf": 16, "data_rate": "850k"}, "noncoherent"),
        ({"code": 17, "channel": 7, "data_rate": "6.8M"}, "coherent"),
    ],
)
def test_so_it_is_in_other_modes(settings, receiver, delay_ns, level_db):
    mode, sts = PhyMode(**{"code": 9, "preamble": 64} | settings), {"sts_key": STS_KEY}
    psdu = b"" if mode.sp == 3 else random_psdu(np.random.default_rng(1), 20)
    sent = api.make_frame(psdu, mode, **sts)
    air = api.propagate(sent, 30, snr_db=20, echoes=[(delay_ns, level_db)], clock_offset_ppm=7)
    (frame,) = api.receive(air.samples, mode, receiver=receiver, **sts)
    assert frame.rmarker_s == pytest.approx(air.rmarker_s, abs=0.3e-9)
    assert frame.sts_ok is (True if mode.sp else None)
    assert frame.warnings == []


@pytest.mark.parametrize("level_db", [-3, -6, -20])
def test_the_stronger_of_two_frames_on_one_code_is_timed(level_db):
    result = hear(Case(20, other=Other(level_db, ppm_apart=2)), 16, first_sender_only=True)
    assert len(result.errors_m) >= 15
    assert result.wrong == 0
    assert np.median(np.abs(result.errors_m)) < 0.02
    assert np.median(result.sigmas_m) < 0.05
    assert result.warned_of("collision") >= 12


def test_neither_of_two_frames_is_timed_on_the_others_path():
    result = hear(Case(20, other=Other(-4, (-20e-6, -3e-6), ppm_apart=1)), 25)
    assert len(result.errors_m) > 35
    assert result.wrong == 0


def test_two_tags_whose_rounds_overlap_get_right_ranges_or_none(cli):
    scenario = outside("cases/two_tags.toml")
    result = cli("simulate", "--scenario", scenario, "--duration", 2, "--json")
    ranges = [record for record in result.records("range") if record["status"] == "ok"]
    assert len(ranges) > 100
    assert max(abs(each["distance_m"] - each["true_distance_m"]) for each in ranges) < 0.05


def test_a_collision_is_no_gain_step():
    result = hear(Case(20, other=Other(0, ppm_apart=2)), 25)
    assert result.warned_of("collision") > 20
    assert result.warned_of("gain step") == 0


def test_a_strong_frame_is_heard_although_a_weak_one_began_first():
    result = hear(Case(20, other=Other(-12, (-16e-6, -9e-6))), 10, first_sender_only=True)
    assert len(result.errors_m) == 10


@pytest.mark.parametrize("level_db", [-6, -14])
def test_a_strong_sync_just_before_a_frames_own_path_does_not_time_it(level_db):
    rng = np.random.default_rng(2)
    psdu = random_psdu(rng, 20)
    own, true_s = reference_frame(MODE, psdu, 5e-6)
    other, _ = reference_frame(MODE, psdu, 5e-6 - 40e-9)
    # It begins once the receiver has locked, and ends with SYNC.
    first, end = (round(5000 + symbols * 1016) for symbols in (26, 63))
    own[first:end] += other[first:end] * 10 ** (-level_db / 20) * 64 / 37
    (frame,) = api.receive(add_noise(np.pad(own, (0, 5000)), 25, rng), MODE)
    assert frame.psdu == psdu
    assert any("collision" in warning for warning in frame.warnings)
    assert math.isnan(frame.rmarker_s) or frame.rmarker_s == pytest.approx(true_s, abs=1e-10)


@pytest.mark.parametrize("model", ["CM1", "CM4", "CM8"])
def test_multipath_is_no_collision(model):
    result = hear(f"{model}, 25 dB", 4)
    assert [record["warnings"] for record in result.records] == [[]] * 4


@pytest.mark.parametrize("over_db", [3, 9, 12, 20])
def test_clipping_is_named_and_gives_no_wrong_time(over_db):
    result = hear(Case(30, receiver=(partial(real_air.adc, over_db=over_db),)), 8)
    assert result.warned_of("overload") == 8
    assert result.wrong == 0
    untimed = [record for record in result.records if record["rmarker_s"] is None]
    assert all(record["fom"] == 0 and record["unverified_rmarker_s"] for record in untimed)
    if over_db == 3:
        assert not untimed
        assert 0.005 < np.median(result.sigmas_m) < 0.05


@pytest.mark.parametrize("dtype", [np.int16, np.int8])
def test_integer_samples_clip_too(dtype):
    ((air, _),) = scenes(Case(20), 1)
    full = np.iinfo(dtype).max
    values = air.view(np.float32) * (full / np.abs(air.view(np.float32)).max())
    for gain, is_clipped in ((1, False), (2.5, True)):
        samples = np.clip(np.round(gain * values), -full - 1, full).astype(dtype)
        (frame,) = _core.Receiver(MODE, real_air.FS).decode(samples)
        assert ["overload" in warning for warning in frame["warnings"]] == [True] * is_clipped


@pytest.mark.parametrize("scale", [None, 100, 30_000])
@pytest.mark.parametrize("sp", [0, 3])
def test_equal_pulses_without_noise_are_not_clipped(scale, sp):
    mode = MODE.replace(sp=sp)
    sent = api.make_frame(b"" if sp else b"\x41\x88", mode, sts_key=STS_KEY, sts_iv=STS_V)
    samples = np.pad(sent.samples, 3000)
    if scale:
        samples = np.round(samples.view(np.float32) * scale / np.abs(samples).max()).astype(
            np.int16
        )
    (frame,) = _core.Receiver(mode, sent.sample_rate_hz).decode(samples)
    assert frame["warnings"] == []


def test_an_exchange_is_right_under_a_late_echo():
    ranges = api.measure_ranges(MODE, 100, count=3, echoes=[(800, -20)])
    assert ranges.distance_m == pytest.approx(100, abs=0.01)
    assert ranges.warnings == [[]] * 3
