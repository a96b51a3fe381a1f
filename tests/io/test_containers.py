"""Recordings that other programs wrote: WAV, MAT and GNU Radio's file metadata."""

import hashlib
import json
import random
import struct
import wave

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.io.recording import open_recording
from scipy.io import savemat, wavfile
from support import outside

VALUES = np.arange(-3000, 3000, dtype=np.int16)  # I and Q in turn
SAMPLES = VALUES.astype(np.float32).view(np.complex64)
RATE_HZ = 998.4e6


class Read:
    def __init__(self, path):
        self.warnings = []
        with open_recording(path, warn=self.warnings.append) as recording:
            self.stretches = {
                stretch.start: np.concatenate([VALUES[:0], *map(flat, recording.pieces(stretch))])
                for stretch in recording.stretches
            }
        self.metadata, self.truncation = recording.metadata, recording.truncation

    def is_whole(self, scale=1):
        return list(self.stretches) == [0] and np.array_equal(self.stretches[0] * scale, VALUES)


def flat(piece):
    return piece.view(np.float32) if piece.dtype.kind == "c" else piece


def record(path, source, item_bytes, kind, *, is_complex=True, detached=False, segment=1000):
    sink = blocks.file_meta_sink(
        item_bytes, str(path), RATE_HZ, 1, kind, is_complex, segment, pmt.make_dict(), detached
    )
    top = gr.top_block()
    top.connect(source, sink)
    top.run()
    sink.close()
    return path


def record_floats(path, tags=(), **options):
    source = blocks.vector_source_c(SAMPLES, False, 1, tags)
    return record(path, source, 8, blocks.GR_FILE_FLOAT, **options)


def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def rx_time(offset, fraction_s):
    time = pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(fraction_s))
    return tag(offset, "rx_time", time)


def test_a_wav_file_with_an_audio_rate(cli, tmp_path):
    wavfile.write(path := tmp_path / "r.wav", 48000, wavfile.read(outside("cases/frame.wav"))[1])
    result = cli("decode", path, "--code", 9)
    assert result.status == 2 and "give --sample-rate" in result.stderr
    result = cli("decode", path, "--code", 9, "--sample-rate", RATE_HZ, "--json")
    assert [frame["fcs_ok"] for frame in result.records("frame")] == [True]


@pytest.mark.parametrize("name", ["frame.wav", "frame.mat", "frame_file_meta.dat"])
def test_each_container_gives_the_frame_at_its_time(cli, name):
    (frame,) = cli("decode", outside(f"cases/{name}"), "--code", 9, "--json").records("frame")
    assert frame["fcs_ok"]
    assert frame["rmarker_s"] == pytest.approx(42.704818e-6, abs=20e-12)


def test_a_pcap_is_named(cli):
    result = cli("decode", outside("data/frames/apartment.pcap"))
    assert result.status == 2 and "is a pcap" in result.stderr


@pytest.mark.parametrize(
    ("head", "name"),
    [
        (b"MATLAB 7.3 MAT-file, Platform", "version 7.3"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"\n\r\r\n\x1c\0\0\0\x4d\x3c\x2b\x1a", "pcap"),
        (b'{"type": "frame"}', "JSON"),
        (b"# Created by Octave 8", "Octave"),
    ],
)
def test_other_formats_are_named(tmp_path, head, name):
    (tmp_path / "r").write_bytes(head.ljust(800))
    with pytest.raises(InputError, match=name):
        Read(tmp_path / "r")


def test_wav_from_gnu_radio_whose_byte_rate_overflows(tmp_path):
    path, top = tmp_path / "r.wav", gr.top_block()
    sink = blocks.wavfile_sink(str(path), 2, 1_250_000_000, blocks.FORMAT_WAV, blocks.FORMAT_FLOAT)
    for channel in 0, 1:
        top.connect(blocks.vector_source_f(VALUES[channel::2] / 4096), (sink, channel))
    top.run()
    sink.close()
    read = Read(path)
    assert read.is_whole(4096) and read.metadata.sample_rate_hz == 1250e6


def test_wav_of_24_bits(tmp_path):
    with wave.open(str(tmp_path / "r.wav"), "wb") as file:
        file.setparams((2, 3, 500_000_000, 0, "NONE", ""))
        file.writeframes(b"".join(int(v).to_bytes(3, "little", signed=True) for v in VALUES))
    assert Read(tmp_path / "r.wav").is_whole(1 << 23)


def test_a_cut_wav_is_read_and_reported(tmp_path):
    wavfile.write(path := tmp_path / "r.wav", int(RATE_HZ), VALUES.reshape(-1, 2))
    assert Read(path).is_whole() and not Read(path).truncation
    path.write_bytes(path.read_bytes()[:-400])
    read = Read(path)
    assert "truncated" in read.truncation and np.array_equal(read.stretches[0], VALUES[:-200])


def test_a_mono_wav_is_refused(tmp_path):
    wavfile.write(tmp_path / "r.wav", 48000, VALUES)
    with pytest.raises(InputError, match="two channels"):
        Read(tmp_path / "r.wav")


@pytest.mark.parametrize(
    "variables",
    [
        {"rx": SAMPLES.astype(complex), "Fs": RATE_HZ, "t": np.arange(3000.0), "h": SAMPLES[:9]},
        {"iq": VALUES.reshape(-1, 2), "sample_rate_hz": int(RATE_HZ), "note": "text"},
        {"I": VALUES[::2], "Q": VALUES[1::2], "samp_rate": RATE_HZ},
        {"capture": {"data": SAMPLES[:, None], "SampleRate": RATE_HZ}},
        {"Y": SAMPLES, "XDelta": 1 / RATE_HZ},
    ],
)
def test_mat_as_people_save_it(tmp_path, variables):
    savemat(tmp_path / "r.mat", variables | {"fc": 6489.6e6}, do_compression=True)
    read = Read(tmp_path / "r.mat")
    assert read.is_whole() and read.metadata.frequency_hz == 6489.6e6
    assert read.metadata.sample_rate_hz == pytest.approx(RATE_HZ, rel=1e-15)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [({"tx": SAMPLES, "rx": SAMPLES}, "several .*'tx', 'rx'"), ({"x": VALUES}, "no complex.*'x'")],
)
def test_an_unclear_mat_is_explained(tmp_path, variables, cause):
    savemat(tmp_path / "r.mat", variables)
    with pytest.raises(InputError, match=cause):
        Read(tmp_path / "r.mat")


@pytest.mark.parametrize("detached", [False, True])
def test_file_metadata_in_segments(tmp_path, detached):
    read = Read(record_floats(tmp_path / "r.dat", detached=detached, segment=700))
    assert read.is_whole() and read.metadata.sample_rate_hz == RATE_HZ
    assert not read.warnings and not read.truncation
    assert not detached or Read(tmp_path / "r.dat.hdr").is_whole()


def test_file_metadata_of_pairs_of_shorts(tmp_path):
    source = blocks.vector_source_s(VALUES, False, 2)
    path = record(tmp_path / "r", source, 4, blocks.GR_FILE_SHORT, is_complex=False)
    assert Read(path).is_whole()


def test_a_radios_tags_give_the_frequency_and_the_gaps(tmp_path):
    tuned = tag(0, "rx_freq", pmt.from_double(6489.6e6))
    tags = [rx_time(0, 0.25), tuned, rx_time(1500, 0.25 + 9500 / RATE_HZ)]
    read = Read(record_floats(tmp_path / "r.dat", tags))
    assert read.metadata.frequency_hz == 6489.6e6 and not read.warnings
    assert list(read.stretches) == [0, 9500]
    assert np.array_equal(read.stretches[9500], VALUES[3000:])


def test_file_metadata_whose_sink_was_killed_or_that_is_cut(tmp_path):
    whole = record_floats(path := tmp_path / "r.dat", segment=10**6).read_bytes()
    path.write_bytes(whole.replace(struct.pack(">Q", SAMPLES.nbytes), bytes(8), 1))
    assert path.read_bytes() != whole and Read(path).is_whole()
    path.write_bytes(whole[:-800])
    assert "truncated" in Read(path).truncation


@pytest.mark.parametrize("kind", ["wav", "mat", "meta"])
def test_damage_gives_samples_or_a_cause(tmp_path, kind):
    path, draw, refused = tmp_path / "r", random.Random(1), 0
    if kind == "wav":
        wavfile.write(path, int(RATE_HZ), VALUES.reshape(-1, 2))
    elif kind == "mat":
        savemat(path, {"fs": RATE_HZ, "x": SAMPLES}, appendmat=False)
    else:
        record_floats(path)
    whole = path.read_bytes()
    for _ in range(40 if kind == "mat" else 300):
        damaged = bytearray(whole[: draw.choice([len(whole), draw.randrange(300, len(whole))])])
        for _ in range(3):
            damaged[draw.randrange(12, 260)] = draw.choice([0, 255, draw.randrange(256)])
        path.write_bytes(damaged)
        try:
            Read(path)
        except InputError:
            refused += 1
    assert refused


def sigmf_pair(cli, folder, **top):
    path = folder / "r.sigmf-meta"
    cli("encode", "--psdu", "02006ae479", "--preamble", 64, "-o", path)
    document = json.loads(path.read_text())
    document["global"] |= {f"core:{key}": value for key, value in top.items()}
    path.write_text(json.dumps(document))
    return path


def test_the_checksum_is_checked_on_request(cli, tmp_path):
    path = sigmf_pair(cli, tmp_path, sha512="0" * 128)
    assert cli("decode", path).status == 0
    result = cli("decode", path, "--check-sha512")
    assert result.status == 2 and "does not match" in result.stderr
    digest = hashlib.sha512(path.with_suffix(".sigmf-data").read_bytes()).hexdigest()
    path.write_text(path.read_text().replace("0" * 128, digest.upper()))
    assert cli("decode", path, "--check-sha512", "--json").records("frame")[0]["fcs_ok"]
    path.write_text(path.read_text().replace("core:sha512", "core:description"))
    assert "core:sha512 to check" in cli("decode", path, "--check-sha512").stderr


@pytest.mark.parametrize(
    ("name", "optional", "status"), [("zip", False, 2), ("zip", True, 0), ("uwb_ranging", False, 0)]
)
def test_only_an_unknown_required_extension_is_refused(cli, tmp_path, name, optional, status):
    extensions = [{"name": name, "version": "1.0.0", "optional": optional}]
    result = cli("decode", sigmf_pair(cli, tmp_path, extensions=extensions))
    assert result.status == status and ("extension 'zip'" in result.stderr) == bool(status)
