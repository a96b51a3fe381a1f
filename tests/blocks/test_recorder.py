import os
import resource

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr
from gnuradio.uwb_ranging import PhyMode, recorder
from gnuradio.uwb_ranging.io.recording import open_recording

RATE_HZ = 1e9
SAMPLES = np.arange(3000).astype(np.complex64)


def at(index):
    seconds, samples = divmod(index, 10**9)
    return pmt.make_tuple(pmt.from_uint64(1_700_000_000 + seconds), pmt.from_double(samples / 1e9))


def record(path, tags, max_items=1 << 20):
    tags = [
        gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), value, pmt.PMT_F))
        for offset, value in tags.items()
    ]
    top, sink = gr.top_block(), recorder(path, PhyMode(), RATE_HZ)
    top.connect(blocks.vector_source_c(SAMPLES, False, 1, tags), sink)
    top.run(max_items)
    return sink


def stretches(path):
    with open_recording(path) as recording:
        return {s.start: recording.mapped(s).real.tolist() for s in recording.stretches}


@pytest.mark.parametrize("max_items", [1 << 20, 1, 257])
def test_gaps_become_captures_and_lone_samples_are_left_out(tmp_path, max_items):
    path = tmp_path / "r.sigmf-data"
    tags = {0: at(5), 100: at(105), 1000: at(5000), 1001: at(6000), 1002: at(3 * 10**9)}
    record(path, {**tags, 2999: at(4 * 10**9)}, max_items).close()
    assert stretches(path) == {0: list(range(1000)), 3 * 10**9 - 5: list(range(1002, 2999))}
    sigmf.fromfile(str(path)).validate()


def test_malformed_tags_are_counted_and_a_clock_that_is_set_back_leaves_a_gap(tmp_path):
    nan = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(float("nan")))
    tags = {0: at(9000), 10: pmt.PMT_T, 20: nan, 30: pmt.make_tuple(), 100: at(0), 200: at(150)}
    sink = record(tmp_path / "r.sigmf", tags)
    assert sink.dropped() == 3
    assert list(stretches(tmp_path / "r.sigmf")) == [0, 101, 251]


def test_a_full_disk_ends_the_recording_but_not_the_flowgraph(tmp_path):
    top, sink = gr.top_block(), recorder(tmp_path / "r.sigmf-data", PhyMode(), RATE_HZ)
    top.connect(blocks.null_source(8), blocks.head(8, 1_000_000), sink)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4_000_000, limits[1]))
    try:
        top.run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    with pytest.raises(OSError, match="sigmf-data"):
        sink.close()
    assert os.listdir(tmp_path) == []


def test_discard_leaves_nothing_and_an_existing_file_is_refused_at_once(tmp_path):
    recorder(tmp_path / "r.sigmf", PhyMode(), RATE_HZ).discard()
    assert os.listdir(tmp_path) == []
    (tmp_path / "r.sigmf").touch()
    with pytest.raises(ValueError, match="exists already"):
        recorder(tmp_path / "r.sigmf", PhyMode(), RATE_HZ)


def test_a_simulations_recording_decodes_with_no_option(cli, tmp_path):
    path, options = tmp_path / "air.sigmf-data", ("--code", 10, "--preamble", 64, "--json")
    ranges = cli("simulate", "--count", 3, "--record", path, *options).records("range")
    frames = cli("decode", path, "--json").records("frame")
    heard_s = [frame["rmarker_s"] for frame in frames if frame["ranging"] and frame["fcs_ok"]]
    assert len(heard_s) == 9
    polls_s = [record["time_s"] for record in ranges]
    assert np.diff(heard_s[::3]) == pytest.approx(np.diff(polls_s), abs=1e-9)
