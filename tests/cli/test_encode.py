import json
import os
import resource

import numpy as np
import pytest
import sigmf
from support import run_process

PSDU = "618873f2f002000100004044"
KEY, IV = bytes(range(16)), bytes(range(16, 32))
SHORT = ("--psdu", PSDU, "--code", 9, "--preamble", 64, "--data-rate", "6.8M")


def as_line(chips):
    return "".join("-0+"[chip + 1] for chip in chips) + "\n"


@pytest.mark.parametrize(
    ("code", "prf", "rate", "theirs"),
    [(9, 64, "6.8M", (62.4, 6.81)), (3, 16, "110k", (15.6, 0.11)), (1, 4, "1.7M", (3.9, 1.7))],
)
def test_chips_equal_the_reference(cli, refphy, code, prf, rate, theirs):
    options = ("--code", code, "--prf", prf, "--data-rate", rate, "--preamble", 16)
    result = cli("encode", "--psdu", "00FF", "--chips", *options)
    assert result.stdout == as_line(refphy.chips(b"\x00\xff", code, *theirs, 16, None, 0)[0])


@pytest.mark.parametrize("sp", [1, 2, 3])
def test_chips_with_an_sts_equal_the_reference(cli, refphy, tmp_path, sp):
    (tmp_path / "key").write_text(KEY.hex())
    options = ("--sp", sp, "--sts-key-file", tmp_path / "key", "--sts-iv", IV.hex())
    result = cli("encode", *SHORT, "--ranging", "--chips", "-o", tmp_path / "f.sigmf", *options)
    chips, _ = refphy.chips(bytes.fromhex(PSDU), sp=sp, sts_key=KEY, sts_v=IV)
    assert result.stdout == as_line(chips)
    assert KEY.hex().encode() not in (tmp_path / "f.sigmf").read_bytes()


@pytest.mark.parametrize("order", [1, -1])
def test_no_setting_is_silently_ignored(cli, tmp_path, order):
    settings = ["--channel=9", "--code=10"][::order]
    path = tmp_path / "f.sigmf-meta"
    assert cli("encode", "--psdu", PSDU, "-o", path, *settings).status == 0
    sigmf.fromfile(str(path)).validate()
    metadata = json.loads(path.read_text())
    assert metadata["captures"][0]["core:frequency"] == 7987.2e6
    assert metadata["global"]["uwb_ranging:mode"]["code"] == 10
    assert cli("encode", "--psdu", PSDU, "--chips", "--code", 4, "--prf", 64).status == 2


def test_raw_formats_hold_the_same_samples_and_stdout_nothing_else(cli, tmp_path):
    cli("encode", *SHORT, "-o", tmp_path / "f.cf32")
    floats = np.fromfile(tmp_path / "f.cf32", np.float32)
    assert 0.4 < np.abs(floats).max() < 1
    shorts = run_process("encode", *SHORT, "-o", "-", "--format", "sc16", text=False).stdout
    assert np.abs(np.frombuffer(shorts, "<i2") / 32767 - floats).max() < 1 / 32767


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (("--psdu", "abc", "--chips"), "pairs of hex digits"),
        (("--psdu", "00" * 128, "--chips"), "127"),
        (("--chips",), "--psdu"),
        (("--psdu", "00"), "-o FILE"),
        (("--psdu", "00", "-o", "-", "--json"), "takes stdout"),
        ((*SHORT, "--chips", "--sp", 1), "needs a key"),
        ((*SHORT, "--chips", "--sts-iv", IV.hex()), "need --sp"),
        ((*SHORT, "-o", "f", "--sample-rate", "nan"), "sample rate"),
        ((*SHORT, "-o", "f", "--sample-rate", "1e15"), "sample rate"),
        ((*SHORT, "-o", "f.sigmf.gz"), "ends in .sigmf"),
    ],
)
def test_bad_arguments(cli, tmp_path, monkeypatch, args, cause):
    monkeypatch.chdir(tmp_path)
    result = cli("encode", *args)
    assert (result.status, result.stdout, os.listdir()) == (2, "", [])
    assert cause in result.stderr


def test_neither_half_of_a_pair_is_replaced_without_force(cli, tmp_path):
    (tmp_path / "f.sigmf-meta").write_text("mine")
    args = ("encode", *SHORT, "-o", tmp_path / "f.sigmf-data")
    assert (cli(*args).status, os.listdir(tmp_path)) == (2, ["f.sigmf-meta"])
    assert cli(*args, "--force").status == 0
    assert "global" in (tmp_path / "f.sigmf-meta").read_text()


def test_a_full_disk_leaves_no_file(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    result = run_process("encode", *SHORT, "-o", tmp_path / "f.sigmf-data", preexec_fn=limit)
    assert (result.status, os.listdir(tmp_path)) == (2, [])
    assert "f.sigmf-data: File too large" in result.stderr
