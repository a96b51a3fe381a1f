"""Finding each frame's STS packet configuration, with no key."""

import json

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core, api
from gnuradio.uwb_ranging.security.sts import advance
from receiver_support import RATE_HZ, bound_s
from reference import STS_KEY, STS_V, add_noise, random_psdu, reference_frame

BPRF, HPRF = PhyMode(phy_set="bprf_2", code=10), PhyMode(phy_set="hprf_2", code=27)
MIXED_BPRF = [BPRF.replace(sp=sp) for sp in (0, 3, 1, 2, 3)] + [
    BPRF.replace(sp=0, fast_phr=True),
    BPRF.replace(sp=1, fast_phr=True),
    BPRF.replace(sp=1, data_rate="850k"),
]
MIXED_HPRF = [
    HPRF,
    HPRF.replace(sp=3, sts_length=16),
    HPRF.replace(sp=3, sts_length=64),
    HPRF.replace(sp=3, sts_segments=2, sts_length=32),
    HPRF.replace(sp=1, sts_segments=3, sts_length=16, data_rate="27M"),
    HPRF.replace(sp=1, sts_length=32, data_rate="7.8M"),
    HPRF.replace(sp=2, sts_segments=4, sts_length=16, data_rate="31M"),
    HPRF.replace(data_rate="31M"),
]


def traffic(modes, snr_db, apart_s=20e-6, seed=0):
    """(the samples, each frame's PSDU, each one's arrival). V counts on through the frames."""
    rng, pieces, psdus, arrivals_s, iv = np.random.default_rng(seed), [], [], [], STS_V
    for mode in modes:
        psdus.append(b"" if mode.sp == 3 else random_psdu(rng, int(rng.integers(5, 25))))
        delay_s, ppm = apart_s + rng.uniform(0, 1e-8), rng.uniform(-40, 40)
        clean, true_s = reference_frame(mode, psdus[-1], delay_s, ppm, sts_v=iv)
        arrivals_s.append(true_s + sum(map(len, pieces)) / RATE_HZ)
        pieces.append(clean)
        iv = advance(iv, 1, mode)
    return add_noise(np.concatenate(pieces), snr_db, rng), psdus, arrivals_s


@pytest.mark.parametrize("modes", [MIXED_BPRF, MIXED_HPRF], ids=["bprf", "hprf"])
@pytest.mark.parametrize(("snr_db", "apart_s"), [(-2, 20e-6), (15, 1e-6), (100, 20e-6)])
def test_each_frames_configuration_is_found(modes, snr_db, apart_s):
    air, psdus, arrivals_s = traffic(modes, snr_db, apart_s)
    frames = api.receive(air, modes[0], any_sp=True)
    assert [frame.mode for frame in frames] == modes
    assert [frame.psdu for frame in frames] == psdus
    assert [frame.fcs_checked for frame in frames] == [mode.sp != 3 for mode in modes]
    assert {frame.sts_ok for frame in frames} == {None}
    errors_s = np.array([frame.rmarker_s for frame in frames]) - arrivals_s
    assert np.abs(errors_s).max() < 4 * bound_s(modes[0], min(snr_db, 15))


def test_the_pieces_of_a_stream_do_not_matter():
    air, *_ = traffic(MIXED_HPRF, 5)
    receiver = _core.Receiver(HPRF, RATE_HZ, any_sp=True)
    whole = receiver.decode(air)
    cuts = np.sort(np.random.default_rng(1).integers(len(air), size=60))
    fed = [frame for piece in np.split(air, cuts) for frame in receiver.feed(piece)]
    fed += receiver.flush()
    assert len(whole) == len(MIXED_HPRF)
    for key in ("mode", "rmarker_time"):
        assert [frame[key] for frame in fed] == [frame[key] for frame in whole]


@pytest.mark.parametrize(
    ("settings", "octets"),
    [
        ({"sp": 0}, 1030),
        ({"sp": 2, "sts_length": 16}, 1030),
        ({"sp": 2, "sts_length": 16, "gap_index": 1, "extra_gap": 22}, 6),
        ({"sp": 2, "sts_length": 16, "extra_gap": 127}, 6),
    ],
)
def test_a_gap_index_is_told_from_a_long_frame(settings, octets):
    mode, rng = HPRF.replace(data_rate="27M", **settings), np.random.default_rng(2)
    psdu = random_psdu(rng, octets)
    air = add_noise(reference_frame(mode, psdu, 2e-6, 9)[0], 15, rng)
    (frame,) = api.receive(air, HPRF, any_sp=True, sts_key=STS_KEY, sts_iv=STS_V)
    assert (frame.mode, frame.psdu, frame.sts_ok) == (mode, psdu, True if mode.sp else None)
    assert bool(frame.warnings) == bool(mode.extra_gap)


@pytest.mark.parametrize("modes", [MIXED_BPRF[:4], MIXED_HPRF[:6]], ids=["bprf", "hprf"])
def test_multipath_does_not_hide_the_sts(modes):
    for seed, mode in enumerate(modes * 3):
        psdu = b"" if mode.sp == 3 else random_psdu(np.random.default_rng(seed), 20)
        sent = api.make_frame(psdu, mode, sts_key=STS_KEY)
        air = api.propagate(sent, 10, snr_db=12, channel_model=f"cm{1 + seed % 4}", seed=seed)
        (frame,) = api.receive(air.samples, modes[0], any_sp=True)
        assert frame.mode == mode


@pytest.mark.parametrize("mode", [BPRF, HPRF], ids=["bprf", "hprf"])
def test_a_preamble_with_nothing_behind_it_is_no_sp3_frame(mode):
    clean, true_s = reference_frame(mode.replace(sp=3), b"", 2e-6)
    clean[int(true_s * RATE_HZ) :] = 0
    receiver = _core.Receiver(mode, RATE_HZ, any_sp=True)
    for seed in range(10):
        frames = receiver.decode(add_noise(clean, 5, np.random.default_rng(seed)))
        assert not any(frame["mode"].sp or frame["fcs_ok"] for frame in frames)


def test_a_longer_sts_than_bprfs_is_remarked_on(refphy):
    head = refphy.shr(10, 4, 64, "4z_2")
    chips = np.concatenate([head, refphy.sts(STS_KEY, STS_V, segment_length=128)])
    air = add_noise(refphy.waveform(chips, RATE_HZ, 2e-6), 10, np.random.default_rng(3))
    (frame,) = api.receive(air, BPRF, any_sp=True)
    assert frame.mode.sp == 3
    assert "longer than BPRF's" in frame.warnings[0]


@pytest.mark.parametrize("spoil", ["quieter", "louder", "noise"])
def test_the_segments_are_followed_through_a_disturbance(spoil):
    mode, rng = HPRF.replace(sp=1, sts_segments=2, sts_length=32), np.random.default_rng(4)
    psdu = random_psdu(rng, 20)
    clean, true_s = reference_frame(mode, psdu, 2e-6, 11)
    air, at = add_noise(clean, 15, rng), round((true_s + 12e-6) * RATE_HZ)
    if spoil == "noise":
        air[at : at + 12_000] = add_noise(air[at : at + 12_000], -15, rng)
    else:
        air[at:] *= 0.25 if spoil == "quieter" else 4
    (frame,) = api.receive(air, HPRF, any_sp=True)
    assert (frame.mode, frame.psdu) == (mode, psdu)


@pytest.mark.parametrize(
    "other", [BPRF, PhyMode(code=3, preamble=64), HPRF.replace(code=30)], ids=str
)
def test_the_next_frames_sync_is_no_sts(other):
    rng = np.random.default_rng(5)
    behind = reference_frame(other, bytes(2), 0.6e-6)[0]
    for mode in (HPRF, HPRF.replace(sp=3, sts_length=16)):
        clean = reference_frame(mode, b"" if mode.sp else bytes(5), 2e-6)[0]
        for shift in range(8):  # one of these puts its pulses where the STS has them
            air = np.concatenate([clean, np.zeros(shift), (1 + shift % 2) * behind[:60_000]])
            frames = api.receive(add_noise(air, 10, rng), HPRF, any_sp=True)
            assert [frame.mode for frame in frames] == [mode]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    modes = [*MIXED_BPRF[:4], *MIXED_HPRF[:2], MIXED_HPRF[4], PhyMode(code=3, preamble=64)]
    air, psdus, arrivals_s = traffic(modes, 20)
    path = tmp_path_factory.mktemp("mixed") / "air.cf32"
    air.tofile(path)
    (path.parent / "key").write_text(STS_KEY.hex())
    return path, modes, psdus, arrivals_s


def test_one_pass_lists_all_traffic(cli, mixed):
    path, modes, psdus, arrivals_s = mixed
    result = cli("decode", path, "--code", "auto", "--sfd", "auto", "--sp", "auto", "--json")
    *frames, summary = map(json.loads, result.stdout.splitlines())
    assert [(f["code"], f["sp"], f["psdu"], f["fcs_checked"], f["sts_ok"]) for f in frames] == [
        (mode.code, mode.sp, psdu.hex(), mode.sp != 3, None)
        for mode, psdu in zip(modes, psdus, strict=True)
    ]
    assert [frame["rmarker_s"] for frame in frames] == pytest.approx(arrivals_s, abs=2e-11)
    assert (frames[6]["sts_segments"], frames[6]["sts_length"], frames[6]["prf"]) == (3, 16, 250)
    assert (summary["frames"], summary["fcs_ok"]) == (8, 6)
    assert "the STS is not checked" in result.stderr


@pytest.mark.parametrize("sp", ["0", "auto"])
def test_strong_long_frames_are_not_listed_again_on_other_codes(cli, tmp_path, sp):
    rng = np.random.default_rng(1)
    psdus = [random_psdu(rng, 1000) for _ in range(4)]
    air = [reference_frame(HPRF, psdu, 20e-6, rng.uniform(-30, 30))[0] for psdu in psdus]
    add_noise(np.concatenate(air), 25, rng).tofile(path := tmp_path / "air.cf32")
    result = cli("decode", path, "--code", "auto", "--sfd", "auto", "--sp", sp, "--json")
    assert [frame["psdu"] for frame in result.records("frame")] == [psdu.hex() for psdu in psdus]


def test_a_real_sp3_frame_within_a_stronger_frames_data_is_listed(cli, tmp_path):
    rng = np.random.default_rng(2)
    air = reference_frame(HPRF, random_psdu(rng, 1000), 20e-6, 10)[0]
    weak = reference_frame(BPRF.replace(sp=3), b"", 500e-6, -10)[0]
    air[: len(weak)] += weak * 10 ** (-11 / 20)
    add_noise(air, 20, rng).tofile(path := tmp_path / "air.cf32")
    result = cli("decode", path, "--code", "auto", "--sfd", "4z2", "--sp", 3, "--json")
    assert 10 in [frame["code"] for frame in result.records("frame")]


def test_sp_auto_tries_every_sfd_unless_one_is_named(cli, tmp_path):
    modes = [HPRF.replace(sfd=sfd, sp=sp) for sfd, sp in (("4z1", 0), ("4z2", 1), ("4z3", 3))]
    traffic(modes, 10)[0].tofile(path := tmp_path / "air.cf32")

    def heard(*words):
        result = cli("decode", path, "--code", 27, "--sp", "auto", "--json", *words)
        return [json.loads(line)["sfd"] for line in result.stdout.splitlines()[:-1]]

    assert heard() == ["4z1", "4z2", "4z3"]
    assert heard("--sfd", "4z3") == ["4z3"]
    assert heard("--phy-set", "hprf_2") == ["4z2"]


def test_analyze_tries_every_sfd_too_if_the_recording_names_only_the_code(cli, tmp_path):
    traffic([HPRF.replace(sfd=sfd) for sfd in ("4z1", "4z3")], 10)[0].tofile(
        tmp_path / "air.sigmf-data"
    )
    described = {"core:datatype": "cf32_le", "uwb_ranging:mode": {"code": 27}}
    (meta := tmp_path / "air.sigmf-meta").write_text(json.dumps({"global": described}))
    assert len(cli("analyze", meta, "--json").records("message")) == 2
    assert len(cli("analyze", meta, "--json", "--sfd", "4z3").records("message")) == 1


def test_a_key_checks_the_frames_that_have_an_sts(cli, mixed):
    key = "--sts-key-file", mixed[0].parent / "key", "--sts-iv", STS_V.hex()
    result = cli(
        "decode", mixed[0], "--code", "auto", "--sfd", "4z2", "--sp", "auto", "--json", *key
    )
    *frames, _ = map(json.loads, result.stdout.splitlines())
    assert [frame["sts_ok"] for frame in frames] == [None, True, True, True, None, True, True]


def test_the_table_does_not_call_a_missing_fcs_ok(cli, mixed):
    title, *rows, _ = cli(
        "decode", mixed[0], "--phy-set", "bprf_2", "--code", 10, "--sp", "auto"
    ).stdout.splitlines()
    column = slice(title.index("FCS ok"), title.index("FCS ok") + 6)
    assert [row[column].strip() for row in rows] == ["yes", "-", "yes", "yes"]


def test_sts_frames_are_not_dropped_without_a_word(cli, mixed):
    result = cli("decode", mixed[0], "--code", 10, "--sfd", "4z2")
    assert "--sp auto lists them" in result.stderr


def test_the_advice_names_hprfs_code_and_the_sts(cli, tmp_path):
    traffic([MIXED_HPRF[4]], 20)[0].tofile(tmp_path / "air.cf32")
    assert "give --code 27 --sfd 4z2 --sp auto" in cli("decode", tmp_path / "air.cf32").stderr


def test_a_recording_keeps_its_hprf_settings(cli, tmp_path):
    (key := tmp_path / "key").write_text(STS_KEY.hex())
    words = "--phy-set", "hprf_17", "--sp", 2, "--gap-index", 1, "--extra-gap", 5, "--psdu", "0000"
    assert cli("encode", *words, "--sts-key-file", key, "-o", tmp_path / "a.sigmf").status == 0
    result = cli("decode", tmp_path / "a.sigmf", "--sts-key-file", key, "--json")
    frame = json.loads(result.stdout.splitlines()[0])
    keys = "sts_ok", "data_rate", "sts_segments", "sts_length", "extra_gap", "warnings"
    assert [frame[key] for key in keys] == [True, "27M", 2, 32, 5, []]
