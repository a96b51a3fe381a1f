"""`decode` on samples that were tuned aside, and what it says when it finds nothing."""

import json
import re
import shlex
from functools import partial

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.io.excerpt import LoudestExcerpt
from reference import add_noise, random_psdu, real_air, reference_frame
from support import run_process

MODE = PhyMode(code=9, preamble=64)
RATE_HZ, CARRIER_HZ, PPM = 998.4e6, 6489.6e6, 12
CAUSES = (
    "tuned off",
    "sample rate is",
    "format is",
    "swapped",
    "code or SFD",
    "clipping",
    "interference",
    "noise only",
)


def air(mode=MODE, rate_hz=RATE_HZ, offset_hz=0, snr_db=10):
    rng = np.random.default_rng(3)
    clean, _ = reference_frame(mode, random_psdu(rng, 12), 2e-5, PPM, rate_hz)
    noisy = add_noise(np.pad(clean, (0, 20_000)), snr_db, rng, rate_hz)
    turned = noisy * np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(len(noisy)))
    return (turned / np.std(noisy[:5000]) / 100).astype(np.complex64)


def integers(samples, dtype):
    return np.rint(samples.view(np.float32) * 10 * np.iinfo(dtype).max).astype(dtype)


@pytest.fixture
def decode(cli, tmp_path):
    def decode(samples, *options):
        samples.tofile(tmp_path / "air.raw")
        return cli("decode", tmp_path / "air.raw", "--json", "--code", 9, *options)

    return decode


def causes_in(result):
    assert clock_offsets_ppm(result) == []
    return [cause for cause in CAUSES if cause in result.stderr]


def clock_offsets_ppm(result):
    return [frame["clock_offset_ppm"] for frame in result.records("frame") if frame["fcs_ok"]]


@pytest.mark.parametrize(
    ("make", "options", "causes"),
    [
        (partial(air, offset_hz=1e6), (), ["tuned off"]),
        (partial(air, offset_hz=-110e6, snr_db=3), (), ["tuned off"]),
        (partial(air, MODE.replace(code=3), offset_hz=10e6), (), ["tuned off", "code or SFD"]),
        (partial(air, rate_hz=1e9), (), ["sample rate is"]),
        (partial(air, MODE.replace(code=4), 1.25e9), (), ["sample rate is", "code or SFD"]),
        (air, ("--sample-rate", 2e9), ["sample rate is"]),
        (lambda: integers(air(), np.int16), (), ["format is"]),
        (lambda: integers(air(), np.int8), ("--format", "sc16"), ["format is"]),
        (air, ("--format", "sc16"), ["format is"]),
        (partial(air, MODE.replace(code=12)), (), ["code or SFD"]),
        (partial(air, MODE.replace(sfd="decawave")), (), ["code or SFD"]),
        (partial(air, MODE.replace(data_rate="110k")), (), ["code or SFD"]),
    ],
)
def test_the_advice_names_the_cause_and_options_that_work(decode, make, options, causes):
    samples = make()
    result = decode(samples, *options)
    assert causes_in(result) == causes
    advised = shlex.split(" ".join(re.findall(r"give ((?:--\S+ [\w.]+ ?)+)", result.stderr)))
    assert len(clock_offsets_ppm(decode(samples, *options, *advised))) == 1


def test_swapped_i_and_q_are_named(decode):
    swapped = 1j * air(offset_hz=10e6).conj()
    assert causes_in(decode(swapped, "--tuned-frequency", CARRIER_HZ - 10e6)) == ["swapped"]


def with_tones(x, rng):
    n = np.arange(len(x))
    return x + sum(30 * np.exp(2j * np.pi * f * n) for f in np.linspace(0.1, 0.11, 7))


@pytest.mark.parametrize(
    ("spoil", "causes"),
    [
        (lambda x, rng: x, ["noise only"]),
        (lambda x, rng: x + 5, ["noise only"]),
        (partial(real_air.adc, over_db=15), ["clipping"]),
        (partial(real_air.adc, over_db=0, bits=4), ["noise only"]),
        (partial(real_air.wifi, width_hz=20e6, over_noise_db=30), ["interference"]),
        (with_tones, ["interference"]),
        (lambda x, rng: np.rint(x.view(np.float32) * 500).astype(np.int16), ["format is"]),
    ],
)
def test_with_no_frame_to_find_the_statistics_speak(decode, spoil, causes):
    rng = np.random.default_rng(5)
    samples = spoil(rng.standard_normal(300_000, np.float32).view(np.complex64), rng)
    stored = samples.astype(np.complex64) if samples.dtype.kind == "c" else samples
    assert causes_in(decode(stored)) == causes


@pytest.mark.parametrize("value", [0, 1, np.nan, np.inf, 1e30])
@pytest.mark.parametrize("count", [10, 8192, 9001])
def test_constant_samples_get_one_line(decode, value, count):
    result = decode(np.full(count, value, np.complex64))
    assert (result.status, len(result.stderr.splitlines())) == (1, 1)


def test_a_pipe_gets_the_advice_too():
    samples = air(offset_hz=5e6).tobytes()
    result = run_process("decode", "-", "--code", 9, input=samples, text=False)
    assert b"--tuned-frequency 6484.5e6" in result.stderr


def test_the_excerpt_is_bounded_and_holds_the_loudest_piece():
    excerpt = LoudestExcerpt()
    for k in range(90):
        excerpt.take(np.full(1 << 18, 9 if k == 61 else 1, np.int8))
    values = excerpt.values()
    assert (len(values), np.sum(values == 9)) == (25 << 18, 1 << 18)


def test_tuning_is_stated(decode):
    result = decode(air(offset_hz=10e6), "--tuned-frequency", CARRIER_HZ - 10e6)
    assert clock_offsets_ppm(result) == [pytest.approx(PPM, abs=0.05)]


def test_tuning_beside_another_channel_chooses_it(decode):
    nine = MODE.replace(channel=9)
    result = decode(air(nine, offset_hz=-10e6), "--tuned-frequency", nine.frequency_hz + 10e6)
    assert clock_offsets_ppm(result) == [pytest.approx(PPM, abs=0.05)]


@pytest.mark.parametrize("value", ["0", "nan", "6.48GHz", "6479.6", "7e9"])
def test_impossible_tuning_is_refused(decode, value):
    result = decode(air(), "--channel", 5, "--tuned-frequency", value)
    assert (result.status, result.stdout) == (2, "")
    assert "tuned" in result.stderr


@pytest.mark.parametrize("offset_hz", [10e6, -50e3])
@pytest.mark.parametrize("is_ours", [False, True])
def test_with_a_named_channel_sigmfs_frequency_is_the_tuning(cli, tmp_path, offset_hz, is_ours):
    meta = tmp_path / "air.sigmf-meta"
    cli(
        "encode",
        "--psdu",
        random_psdu(np.random.default_rng(0), 8).hex(),
        "--code",
        9,
        "--preamble",
        64,
        "-o",
        meta,
    )
    document = json.loads(meta.read_text())
    kept = {"core:datatype", "core:sample_rate", "core:version"}
    document["global"] = {k: v for k, v in document["global"].items() if is_ours or k in kept}
    document["captures"][0]["core:frequency"] = CARRIER_HZ - offset_hz
    meta.write_text(json.dumps(document))
    air(offset_hz=offset_hz).tofile(tmp_path / "air.sigmf-data")
    result = cli("decode", meta, "--json", "--code", 9, "--channel", 5)
    assert clock_offsets_ppm(result) == [pytest.approx(PPM, abs=0.05)]


@pytest.mark.parametrize("options", [(), ("--channel", 5)])
def test_our_own_recording_of_a_moved_carrier_still_decodes(cli, tmp_path, options):
    path = tmp_path / "moved.sigmf"
    cli(
        "encode",
        "--psdu",
        random_psdu(np.random.default_rng(0), 8).hex(),
        "--frequency",
        6.5e9,
        "--preamble",
        64,
        "-o",
        path,
    )
    result = cli("decode", path, "--json", *options)
    assert clock_offsets_ppm(result) == [pytest.approx(0, abs=0.01)]
