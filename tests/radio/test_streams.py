"""The C++ blocks between a driver and the receiver: their samples, and what cannot stall them."""

import json
import subprocess
import sys

import pytest
from radio import virtual
from radio.processes import listen_with_stalls

pytestmark = pytest.mark.timeout(900)

PRELUDE = """
import itertools, json, sys, time
import numpy as np, pmt
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging._blocks import to_message

def run(top, is_done):
    top.start()
    while not is_done():
        time.sleep(0.01)
    top.stop()
    top.wait()

def ask(**fields):
    block.to_basic_block().post(pmt.intern("tx"), to_message(fields))

def stretches(sink):
    'The time of each, in samples, and its samples.'
    values = np.reshape(sink.data(), (-1, 2))
    tags = [tag for tag in sink.tags() if str(tag.key) == "rx_time"]
    parts = np.split(values, [tag.offset for tag in tags])[1:]
    return [(round(sum(pmt.to_python(t.value)) * 1e6), part) for t, part in zip(tags, parts)]

def is_rightly_dated(first, part):
    return np.array_equal(part[:, 0] + (part[:, 1] << 15), first + np.arange(len(part)))
"""


def printed(radio, program, driver, **properties):
    args = virtual.device_args(driver, radio.air, "one", **properties)
    command = [*virtual.ISOLATED, sys.executable, "-c", PRELUDE + program, args]
    result = subprocess.run(
        command, env=virtual.environment(), capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.splitlines()[-1])


def test_no_sample_behind_a_hidden_gap_gets_a_wrong_time(radio):
    """A LimeSDR fills a request across a gap."""
    program = """
top, sink = gr.top_block(), blocks.vector_sink_s(2)
radio = uwb_ranging.soapy_radio(
    sys.argv[1], 1e6, 1e9, sample_format="sc16", stream_args="bufferLength=10001"
)
top.connect(radio, sink)
run(top, lambda: radio.elapsed_s > 0.7)
print(json.dumps([radio.counts["overflow"], [is_rightly_dated(*each) for each in stretches(sink)]]))
"""
    overflows, dated = printed(
        radio, program, "soapy", profile="lime", counting=1, host_stall_s=0.05
    )
    assert overflows >= 2
    assert len(dated) >= 3
    assert all(dated)


@pytest.mark.parametrize(("name", "driver"), [("b210", "uhd"), ("lime", "soapy")])
def test_only_the_windows_that_are_asked_for_pass(radio, name, driver):
    """Two overlap, one is too late, one is absurd, and they come in no order."""
    program = f"""
top, sink = gr.top_block(), blocks.vector_sink_s(2)
radio = uwb_ranging.radio("{name}", 1e9, 1e6, args=sys.argv[1], sample_format="sc16", windowed=True)
top.connect(radio, sink)
block = radio._open.block
ask(kind="wake", search=False)
for start_s, length_s in ((0.6, 0.002), (0.5, 0.003), (0.502, 0.002), (0.4, -1.0)):
    ask(kind="window", time=(2, start_s), length_s=length_s, is_due=True)
ask(kind="window", time=(0, 0.5), length_s=0.001, is_due=True)
run(top, lambda: sink.tags() and stretches(sink)[-1][0] > 2_650_000)
windows = [(first, len(part), is_rightly_dated(first, part)) for first, part in stretches(sink)]
print(json.dumps([block.counts["overflow"], block.dropped(), [w for w in windows if w[1] > 1]]))
"""
    missed, dropped, windows = printed(radio, program, driver, profile=name, counting=1)
    assert (missed, dropped) == (1, 1)
    assert windows == [
        [2_500_000, pytest.approx(4032, abs=32), True],
        [2_600_000, pytest.approx(2024, abs=24), True],
    ]


@pytest.mark.parametrize(
    "asking",
    [
        # The first is with the radio before the second is known.
        """
ask(kind="wake", search=False)
ask(kind="window", time=(1, 0.5), length_s=0.5, is_due=False)
later = [dict(kind="window", time=(1, 0.95), length_s=0.2, is_due=True)]
""",
        """
ask(kind="wake", search=True)
later = []
""",
    ],
    ids=["due", "searches"],
)
def test_the_pause_between_two_windows_does_not_end_a_frame(radio, asking):
    program = f"""
top, sink = gr.top_block(), blocks.vector_sink_s(2)
radio = uwb_ranging.radio("b210", 1e9, 1e6, args=sys.argv[1], sample_format="sc16", windowed=True)
top.connect(radio, sink)
block = radio._open.block
{asking}
def is_done():
    if block._samples() and later:
        ask(**later.pop())
    return block._samples() > 640_000 and sink.nitems_read(0) > 640_000
run(top, is_done)
parts = list(itertools.dropwhile(lambda each: len(each[1]) == 1, stretches(sink)))
values = np.concatenate([part for _, part in parts])[:600_000]
is_right = values[:, 0] + (values[:, 1] << 15) == parts[0][0] + np.arange(len(values))
filling = values[~is_right]
print(json.dumps([block.counts["overflow"], len(filling), bool(filling.any())]))
"""
    overflows, filled, is_filled_with_more_than_zeros = printed(
        radio, program, "uhd", profile="b210", counting=1, host_delay_s=0.05
    )
    assert (overflows, is_filled_with_more_than_zeros) == (0, False)
    assert 20 <= filled <= 2 * 85


@pytest.mark.parametrize(("lead_s", "missed"), [(0.0, 0), (0.6, 1)])
def test_a_guess_is_with_the_radio_as_early_as_its_lead_allows(radio, lead_s, missed):
    """That shows in an earlier window, which can then no longer be had."""
    program = f"""
top = gr.top_block()
radio = uwb_ranging.radio("b210", 1e9, 1e6, args=sys.argv[1], windowed=True)
top.connect(radio, blocks.null_sink(8))
block = radio._open.block
ask(kind="wake", search=False)
ask(kind="window", time=(1, 0.5), length_s=0.001, is_due=False, lead_s={lead_s})
later = [dict(kind="window", time=(1, 0.45), length_s=0.001, is_due=True)]
def is_done():
    if block.elapsed_s > 0.02 and later:
        ask(**later.pop())
    return block.elapsed_s > 0.5
run(top, is_done)
print(block.counts["overflow"])
"""
    assert printed(radio, program, "uhd", profile="b210") == missed


@pytest.mark.parametrize("name", ["bladerf", "hackrf"])
def test_both_formats_have_the_same_level(radio, name):
    """A bladeRF's integers have twelve bits, and a HackRF's scale as sc16 is not known."""
    program = f"""
levels = []
for form, sink in (("cf32", blocks.vector_sink_c()), ("sc16", blocks.vector_sink_s(2))):
    top = gr.top_block()
    top.connect(uwb_ranging.radio("{name}", 1e9, 4e6, args=sys.argv[1], sample_format=form), sink)
    run(top, lambda: len(sink.data()) > 20_000)
    values = np.array(sink.data())
    levels.append(np.mean(values.real if form == "cf32" else values[::2] / 32768))
print(json.dumps(levels))
"""
    assert printed(radio, program, "soapy", profile=name) == pytest.approx([0.004] * 2, rel=0.2)


def test_stalled_subscribers_cost_no_sample(radio):
    counted = listen_with_stalls(radio, "b210", duration_s=1.5)
    assert counted["frames"] >= 1
    assert counted["overflow"] == 0
    assert counted["samples"] / 20e6 == pytest.approx(counted["elapsed_s"], abs=0.02)


def test_a_receiver_that_stalls_is_not_called_a_lost_radio(radio):
    program = """
import logging, os
messages = []
logging.Logger.log = lambda self, level, form, text: messages.append(text)
top, radio = gr.top_block(), uwb_ranging.soapy_radio(sys.argv[1], 1e6, 1e9)
top.connect(radio, blocks.file_descriptor_sink(8, os.pipe()[1]))
top.start()
while not messages:
    time.sleep(0.05)
print(json.dumps([radio.failure, messages[0]]), flush=True)
os._exit(0)
"""
    failure, message = printed(radio, program, "soapy")
    assert failure == ""
    assert "the host is too slow, or one of them has stalled" in message
