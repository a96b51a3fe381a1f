import json
import os
import signal
import subprocess

import numpy as np
import pytest
from gnuradio.uwb_ranging.decoding import frames as decoding
from support import CHATTY_METHOD, COMMAND, outside, run_process

RATE_HZ = 998.4e6
PSDU = "618873f2f002000100004044"
KEY, IV = bytes(range(16)), bytes(range(16, 32))
RMARKER_S = 72 * 508 / 499.2e6  # after the start of a frame of 64 symbols


@pytest.fixture(scope="module")
def air(refphy):
    def air(*delays_s, rate_hz=RATE_HZ, noise=0.02, ppm=0, psdu=PSDU, **options):
        """A frame from the reference transmitter at each delay, in a little noise."""
        chips, _ = refphy.chips(bytes.fromhex(psdu), **options)
        frames = [refphy.waveform(chips, rate_hz, delay_s, ppm) for delay_s in delays_s]
        count = max(map(len, frames)) + 3000
        samples = noise * np.random.default_rng(1).standard_normal(2 * count, np.float32)
        samples = samples.view(np.complex64)
        for frame in frames:
            samples[: len(frame)] += frame
        return samples

    return air


@pytest.fixture
def decode(cli, tmp_path):
    def decode(samples, *args, captures=None, **top):
        """Raw, or as SigMF when any of its fields is given."""
        path = tmp_path / ("air.sigmf-data" if top or captures else "air.raw")
        path.write_bytes(bytes(samples))
        top = {"datatype": "cf32_le", "sample_rate": RATE_HZ, "version": "1.2.0", **top}
        captures = [{f"core:{k}": v for k, v in c.items()} for c in captures or []]
        metadata = {"global": {f"core:{k}": v for k, v in top.items()}, "captures": captures}
        (tmp_path / "air.sigmf-meta").write_text(json.dumps(metadata))
        return cli("decode", path, "--json", "--code", 9, *args)

    return decode


def times_s(result):
    frames = result.records("frame")
    assert [(f["psdu"], f["fcs_ok"]) for f in frames] == [(PSDU, True)] * len(frames)
    return [frame["rmarker_s"] - RMARKER_S for frame in frames]


def near(*times):
    return pytest.approx(times, abs=0.05 / RATE_HZ, rel=0)


@pytest.mark.parametrize(("code", "sfd"), [(11, "decawave"), ("auto", "auto")])
def test_a_real_chips_frame(cli, code, sfd):
    path = outside("data/iq/dw1000_frame.sigmf-meta")
    result = cli("decode", path, "--code", code, "--sfd", sfd, "--json")
    (frame,) = result.records("frame")
    heard = [frame[key] for key in ("psdu", "fcs_ok", "code", "sfd", "preamble", "data_rate")]
    assert heard == [PSDU, True, 11, "decawave", 128, "6.8M"]
    assert (result.status, result.records("summary")[0]["frames"]) == (0, 1)


@pytest.mark.parametrize(
    ("mode", "heard"),
    [
        ({"code": 3, "prf": 15.6, "rate": 0.11}, [3, 16, "ieee", "110k"]),
        ({"code": 6, "prf": 3.9, "rate": 0.85}, [6, 4, "ieee", "850k"]),
        ({"code": 22, "sfd": "4z_2", "rate": 27.24}, [22, 64, "4z2", "27M"]),
    ],
)
def test_an_unknown_device_is_identified(decode, air, mode, heard):
    (frame,) = decode(air(1e-6, ppm=15, **mode), "--code=auto", "--sfd=auto").records("frame")
    assert [frame[key] for key in ("psdu", "code", "prf", "sfd", "data_rate")] == [PSDU, *heard]


def test_the_energy_receiver_identifies_a_code_too(decode, air):
    samples = air(1e-6, code=4, prf=15.6, rate=0.85, preamble_symbols=1024, noise=0.1)
    (frame,) = decode(samples, "--code=auto", "--receiver=noncoherent").records("frame")
    assert (frame["psdu"], frame["code"], frame["cfo_hz"]) == (PSDU, 4, None)


def test_with_the_wrong_code_it_says_what_to_try(cli):
    result = cli("decode", outside("data/iq/dw1000_frame.sigmf-data"))
    assert result.status == 1
    assert "--code 11 --sfd decawave" in result.stderr
    assert "--code auto --sfd auto" in result.stderr


@pytest.mark.parametrize(
    "options",
    [
        ("--channel", 9, "--code", 10, "--sfd", "4z2", "--data-rate", "6.8M", "--fast-phr"),
        ("--channel", 4, "--preamble", 16, "--prf", 4, "--format", "sc8"),
        ("--data-rate", "110k", "--sample-rate", 1.25e9, "--format", "sc16"),
        ("--chip-rate", 10e6, "--sample-rate", 20e6, "--frequency", 2.45e9),
    ],
)
def test_our_own_recording_needs_no_option(cli, tmp_path, options):
    path = tmp_path / "f.sigmf"
    sent = cli("encode", "--psdu", PSDU, "-o", path, "--json", "--preamble", 64, *options)
    (summary,), (frame,) = sent.records("summary"), cli("decode", path, "--json").records("frame")
    assert (frame["psdu"], frame["ranging"], frame["sts_ok"]) == (PSDU, False, None)
    assert abs(frame["rmarker_s"] - summary["rmarker_s"]) * summary["sample_rate_hz"] < 0.05


def test_an_option_beats_the_metadata(cli, tmp_path):
    cli("encode", "--psdu", PSDU, "--preamble", 64, "-o", tmp_path / "f.sigmf")
    assert cli("decode", tmp_path / "f.sigmf", "--code", 9).status == 1
    assert PSDU in cli("decode", tmp_path / "f.sigmf", "--code", "auto").stdout


def test_the_recorded_frequency_ties_the_carrier_to_the_clock(decode, refphy):
    chips, _ = refphy.chips(bytes.fromhex(PSDU))
    samples = refphy.waveform(chips, RATE_HZ, 1e-6, 30, channel=9)
    result = decode(samples, captures=[{"sample_start": 0, "frequency": 7987.2e6}])
    assert result.records("frame")[0]["clock_offset_ppm"] == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize("rate_hz", [998.4e6, 1000e6, 2000e6])
def test_the_labelled_sample_rate_gives_the_same_times(decode, air, rate_hz):
    result = decode(air(5.0003e-6, rate_hz=rate_hz), sample_rate=rate_hz)
    assert times_s(result) == near(5.0003e-6)


def test_format_and_level_change_nothing(decode, air):
    values = air(5.0003e-6).view(np.float32)
    values /= np.abs(values).max()
    results = [
        decode(values * np.float32(0.001)),
        decode(values),
        decode(np.rint(values * 20000).astype("<i2"), "--format", "sc16"),
        decode(np.rint(values * 100).astype("i1"), "--format", "sc8"),
        decode(np.rint(values * 100 + 128).astype("u1"), datatype="cu8"),
        decode(values.astype(">f8"), datatype="cf64_be"),
        decode((values * 2e9).astype("<i4"), datatype="ci32_le"),
    ]
    assert [times_s(result) for result in results] == [near(5.0003e-6)] * len(results)


def test_a_truncated_file_is_reported(decode, air):
    result = decode(bytes(4001), "--format", "sc16")
    assert (result.status, "truncated" in result.stderr) == (2, True)
    result = decode(bytes(air(1e-6)) + b"abc")
    assert (result.status, "truncated" in result.stderr, times_s(result)) == (0, True, near(1e-6))


@pytest.mark.parametrize("fault", [np.nan, np.inf, -3e38])
def test_samples_that_are_no_numbers_cost_no_other_frame(decode, air, fault):
    samples = air(2e-6, 300e-6)
    samples[[5, 200_000, 295_000]] = fault
    assert times_s(decode(samples)) == near(2e-6, 300e-6)


def test_times_count_the_samples_missing_between_captures(decode, air):
    samples, gap = air(1e-6), 998_400_000
    starts = 0, len(samples), len(samples) + 80_000
    captures = [{"sample_start": n, "global_index": 7 + k * gap} for k, n in enumerate(starts)]
    result = decode(np.concatenate([samples, samples[:80_000], samples]), captures=captures)
    assert times_s(result) == near(1e-6, 2 + 1e-6)


def test_a_bad_fcs_is_listed(decode, air):
    result = decode(air(1e-6, psdu="0102030405"))
    assert [(f["psdu"], f["fcs_ok"]) for f in result.records("frame")] == [("0102030405", False)]


@pytest.mark.parametrize("chunk", [1 << 15, 100_000])
def test_chunks_and_threads_change_no_frame(decode, air, monkeypatch, chunk):
    delays_s = [1e-6 + n * 131.0001e-6 for n in range(8)]
    samples = air(*delays_s)
    monkeypatch.setattr(decoding, "CHUNK_SAMPLES", chunk)
    one, three = (decode(samples, "--threads", threads) for threads in (1, 3))
    assert one.stdout == three.stdout
    assert times_s(one) == near(*delays_s)


def test_a_pipe_gives_what_the_file_gives(decode, air):
    samples = air(1e-6, 200e-6)
    piped = run_process("decode", "-", "--code=9", "--json", input=bytes(samples), text=False)
    assert piped.records("frame") == decode(samples).records("frame")
    assert times_s(piped) == near(1e-6, 200e-6)


@pytest.mark.parametrize("sp", [1, 2, 3])
def test_a_failed_sts_gives_no_timestamp(decode, air, tmp_path, sp):
    samples = air(1e-6, sp=sp, sts_key=KEY, sts_v=IV)

    def check(key, iv):
        (tmp_path / "key").write_text(key.hex())
        options = ("--sp", sp, "--sts-key-file", tmp_path / "key", "--sts-iv", iv.hex())
        (frame,) = decode(samples, *options).records("frame")
        return frame["fcs_ok"], frame["sts_ok"], frame["rmarker_s"] is not None

    assert check(KEY, IV) == (True, True, True)
    assert check(b"\x01" + KEY[1:], IV) == (True, False, False)
    assert check(KEY, IV[:-1] + bytes([IV[-1] + 1])) == (True, False, False)
    unchecked = decode(samples, "--sp", sp)
    assert unchecked.records("frame")[0]["sts_ok"] is None
    assert "not checked" in unchecked.stderr


def test_tshark_dissects_the_capture(decode, air, tmp_path):
    decode(air(1e-6, 200e-6), "--pcap", tmp_path / "f.pcap")
    fields = ("-eframe.time_epoch", "-ewpan.seq_no", "-ewpan.fcs_ok")
    shown = subprocess.check_output(["tshark", "-r", tmp_path / "f.pcap", "-Tfields", *fields])
    packets = [line.split() for line in shown.decode().replace("True", "1").splitlines()]
    assert packets == [["0.000074269", "115", "1"], ["0.000273269", "115", "1"]]


def test_a_users_method_a_plot_and_saved_responses(decode, air, tmp_path):
    (tmp_path / "mine.py").write_text("def late(cir):\n    return abs(cir).argmax() + 2.0\n")
    outputs = ("--plot", tmp_path / "p.png", "--save-cir", tmp_path / "c.npz")
    result = decode(air(1000 / RATE_HZ), "--method", f"{tmp_path}/mine.py:late", *outputs)
    assert times_s(result)[0] * RATE_HZ == pytest.approx(1002, abs=0.51)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert len(np.load(tmp_path / "c.npz")["cir"]) == 1
    assert "--force" in decode(air(1e-6), *outputs).stderr


def test_a_users_method_that_fails_leaves_no_file(decode, air, tmp_path):
    (tmp_path / "mine.py").write_text("def bad(cir):\n    return 1 / 0\n")
    result = decode(air(1e-6), "--method", f"{tmp_path}/mine.py:bad", "--pcap", tmp_path / "p")
    assert (result.status, (tmp_path / "p").exists()) == (2, False)
    assert "division by zero" in result.stderr


def test_what_a_users_method_prints_stays_out_of_the_records(decode, air, tmp_path):
    (tmp_path / "mine.py").write_text(CHATTY_METHOD)
    result = decode(air(1e-6), "--method", f"{tmp_path}/mine.py:top")
    assert (len(result.records("frame")), result.stderr) == (1, "hello\n")


def test_an_intermediate_frequency_is_not_taken_for_the_carrier(decode, air):
    result = decode(air(1e-6, ppm=20), captures=[{"sample_start": 0, "frequency": 70e6}])
    assert len(times_s(result)) == 1
    assert "too low for a carrier" in result.stderr


def test_a_frame_that_is_cut_short_is_named_as_the_cause(decode, air):
    result = decode(air(1e-6)[:100_000])
    assert (result.status, "end inside a frame" in result.stderr) == (1, True)


def test_a_live_pipe_prints_at_once_and_ctrl_c_keeps_its_capture(air, tmp_path):
    command = [*COMMAND, "decode", "-", "--code=9", "--json", "--pcap", tmp_path / "f.pcap"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(bytes(air(1e-6)) + bytes(1 << 20))
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["psdu"] == PSDU
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert (tmp_path / "f.pcap").read_bytes().endswith(bytes.fromhex(PSDU))


def test_ctrl_c_in_a_file_leaves_no_output(decode, air, tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("gnuradio.uwb_ranging.cli.commands.decode.frame_record", interrupted)
    result = decode(air(1e-6), "--pcap", tmp_path / "p", "--save-cir", tmp_path / "c.npz")
    assert (result.status, sorted(os.listdir(tmp_path))) == (130, ["air.raw", "air.sigmf-meta"])


def test_a_closed_pipe_leaves_no_capture(air, tmp_path):
    (tmp_path / "air").write_bytes(bytes(air(1e-6)))
    reader, writer = os.pipe()
    os.close(reader)
    args = ("decode", tmp_path / "air", "--code=9", "--pcap", tmp_path / "p")
    result = run_process(*args, capture_output=False, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.status, result.stderr, os.listdir(tmp_path)) == (141, "", ["air"])


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (("gone",), "gone: No such file"),
        ((".",), "Is a directory"),
        (("empty",), "no samples"),
        (("zeros", "--threads", 0), "--threads"),
        (("zeros", "--sample-rate", 1e6), "sample rate"),
        (("zeros", "--pcap", "-", "--json"), "stdout is taken"),
        (("zeros", "--pcap", "zeros", "--force"), "is an input"),
        (("a.sigmf-meta", "--pcap", "a.sigmf-data", "--force"), "is an input"),
        (("a", "--pcap", "a.sigmf-data", "--force"), "is an input"),
        (("zeros", "--pcap", "a.png", "--plot", "a.png"), "twice"),
    ],
)
def test_bad_input(cli, tmp_path, monkeypatch, args, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").touch()
    (tmp_path / "zeros").write_bytes(bytes(80))
    result = cli("decode", *args)
    assert (result.status, result.stdout) == (2, "")
    assert cause in result.stderr


def test_frames_with_another_sfd_are_mentioned_beside_those_that_are_listed(cli, refphy, tmp_path):
    psdu = b"abc" + refphy.fcs(b"abc")
    waves = [
        refphy.waveform(refphy.chips(psdu, sfd=sfd)[0], RATE_HZ, 2e-4) for sfd in (None, "dw_8")
    ]
    noise = np.random.default_rng(0).normal(0, 0.02, 2 * sum(map(len, waves))).view(complex)
    (np.concatenate(waves) + noise).astype(np.complex64).tofile(tmp_path / "r.cf32")
    result = cli("decode", tmp_path / "r.cf32", "--code", 9, "--json")
    assert len(result.records("frame")) == 1 and "--sfd auto" in result.stderr
