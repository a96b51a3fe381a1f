"""A protocol from outside the package runs on nothing but its entry in the registry."""

import dataclasses
import importlib

import pytest
from gnuradio.uwb_ranging.protocols import estimate, registry
from gnuradio.uwb_ranging.timebase import METRES_PER_TICK
from ideal_air import MODE, IdealAir, pair


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_added", {})


def late_by_100_ticks(intervals, offset_ppm):
    flight, lever = estimate.double_sided(intervals, offset_ppm)
    return flight + 100, lever


def register_variant():
    variant = dataclasses.replace(registry.find("ds"), name="mine", formula=late_by_100_ticks)
    registry.register(variant)


@pytest.mark.parametrize(
    ("dialect", "name"), [(d, name) for d in registry.dialects() for name in registry.names(d)]
)
def test_an_entry_tells_the_truth_about_its_frames(dialect, name):
    protocol = registry.find(name, dialect)
    a, b = pair(protocol=name, dialect=dialect, mode=MODE.replace(**protocol.usual_mode))
    sent = IdealAir(a, b).run().sent
    timed = [len(frame["data"]) for frame in sent if frame.get("ranging")]
    assert len(timed) == protocol.timed_frames
    assert max(len(frame["data"]) for frame in sent) <= protocol.longest_octets(a.settings)
    assert (sent[-1]["step"] == "ack") == protocol.acknowledges_report
    distances_m = [r["distance_m"] for r in a.ranges + b.ranges if r["status"] == "ok"]
    assert distances_m == pytest.approx([10] * (2 if dialect == "fira" else 1), abs=0.01)


def test_a_registered_protocol_ranges_by_its_own_formula():
    register_variant()
    a, b = pair(protocol="mine")
    IdealAir(a, b).run()
    (record,) = a.ranges
    assert record["protocol"] == "mine"
    assert record["distance_m"] == pytest.approx(10 + 100 * METRES_PER_TICK, abs=0.01)


def test_the_command_line_offers_a_registered_protocol(cli):
    register_variant()
    result = cli("simulate", "--protocol", "mine", "--count", 1, "--preamble", 64, "--json")
    (record,) = result.records("range")
    assert record["distance_m"] == pytest.approx(10 + 100 * METRES_PER_TICK, abs=0.1)


def test_no_name_is_taken_twice():
    modules = [importlib.import_module(name, registry.__package__) for name in registry._MODULES]
    assert len(registry._table()) == sum(len(module.PROTOCOLS) for module in modules)
