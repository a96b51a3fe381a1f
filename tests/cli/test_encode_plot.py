"""`encode --plot`, and the rules by which it judges a pulse."""

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core
from gnuradio.uwb_ranging.plots import frame_plot
from gnuradio.uwb_ranging.plots.pulse_rules import correlate_pulse, pulse_spectrum

MODE, RATE_HZ = PhyMode(), 4e9
TIMES = np.arange(-400, 401) / (RATE_HZ * MODE.pulse_s)  # in pulse durations
FRAME = ("encode", "--psdu", "0102", "--code", 9, "--preamble", 64)


def test_the_reference_pulse_has_the_figures_of_a_raised_cosine():
    found = correlate_pulse(MODE, RATE_HZ, _core.pulse(TIMES))
    u = np.linspace(0.001, 2, 2001)
    raised = np.sinc(u) * np.cos(np.pi * u / 2) / (1 - u**2)
    assert found.width_s == pytest.approx(2 * u[raised >= 0.8].max() * MODE.pulse_s, rel=0.02)
    assert found.sidelobe == pytest.approx(-raised.min(), abs=0.002)
    assert found.passes
    at_the_corner_db = 20 * np.log10(np.cos(np.pi * (0.65 - 0.25)))
    margin_db = pulse_spectrum(MODE, RATE_HZ, _core.pulse(TIMES)).margin_db
    assert margin_db == pytest.approx(-10 - at_the_corner_db, abs=0.02)


@pytest.mark.parametrize(
    ("samples", "correlates", "fits"),
    [
        (1j * _core.pulse(TIMES - 3.3), True, True),
        (_core.pulse(1.1 * TIMES), True, False),
        (_core.pulse(TIMES / 3), False, True),
        (_core.pulse(TIMES) + 0.4 * _core.pulse(TIMES - 4), False, True),
    ],
    ids=["late", "narrow", "wide", "echo"],
)
def test_each_rule_can_fail_alone(samples, correlates, fits):
    assert correlate_pulse(MODE, RATE_HZ, samples).passes == correlates
    assert (pulse_spectrum(MODE, RATE_HZ, samples).margin_db >= 0) == fits


@pytest.mark.parametrize(
    ("mode", "least_width_s"),
    [(MODE, 0.5e-9), (PhyMode(channel=7), 0.2e-9), (PhyMode(chip_rate_hz=4.992e6), 50e-9)],
)
def test_what_is_sent_passes_on_every_kind_of_channel(mode, least_width_s):
    rate_hz = mode.default_sample_rate_hz
    sent = _core.PulseShaper(mode, rate_hz).shape(np.int8([1]))
    found = correlate_pulse(mode, rate_hz, sent)
    assert found.passes and found.least_width_s == pytest.approx(least_width_s, abs=1e-12)
    assert 0 < pulse_spectrum(mode, rate_hz, sent).margin_db < 0.2


@pytest.fixture
def drawn(cli, monkeypatch, tmp_path):
    """The panels of the figure, which is not rendered."""
    figures = []
    monkeypatch.setattr(frame_plot, "save_figure", lambda figure, *_, **__: figures.append(figure))
    monkeypatch.setenv("UWB_RANGING_STS_KEY", "5a" * 16)

    def draw(*options):
        assert cli(*FRAME, "--plot", tmp_path / "a.png", *options).status == 0
        return {axes.get_label(): axes for axes in figures[-1].axes}

    return draw


@pytest.mark.parametrize(
    ("sp", "tail"),
    [
        (0, ["PHR and data"]),
        (1, ["STS", "PHR and data"]),
        (2, ["PHR and data", "STS"]),
        (3, ["STS"]),
    ],
)
def test_the_fields_are_named_in_order(drawn, sp, tail):
    fields = drawn("--sp", sp)["F"].collections
    assert [field.get_label() for field in fields] == ["SYNC", "SFD", *tail]
    if sp:
        times_us = fields[2 + tail.index("STS")].get_paths()[0].vertices[:, 0]
        assert np.ptp(times_us) == pytest.approx((4096 * 8 + 1024) / 499.2, abs=0.3)


def test_a_long_sync_leaves_room_for_the_rest(drawn):
    frame = drawn("--preamble", 1024)["F"]
    assert "without its first 960" in frame.get_title("left")
    assert frame.get_xlim()[0] == pytest.approx(960 * 508 / 499.2, abs=3)


def test_the_verdicts_follow_the_sample_rate(drawn):
    assert "Spectrum: passes" in drawn()["S"].get_title("left")
    assert "not judged" in drawn("--sample-rate", 500e6)["S"].get_title("left")


def test_the_plot_follows_the_pulse(drawn, tmp_path):
    np.save(tmp_path / "narrow.npy", _core.pulse(np.arange(-16, 17) * 0.6))
    assert "Spectrum: fails" in drawn("--pulse", tmp_path / "narrow.npy")["S"].get_title("left")
    panels = drawn("--pulse", "minimum-phase")
    assert "passes" in panels["C"].get_title("left")
    times_ns, shape = panels["P"].lines[0].get_data()
    assert abs(shape[times_ns < -3]).max() < 0.02 < abs(shape[times_ns > 3]).max()


def test_it_is_written_beside_the_samples_and_replaces_nothing(cli, tmp_path):
    plot, samples = tmp_path / "frame.png", tmp_path / "frame.cf32"
    assert cli(*FRAME, "--plot", plot, "-o", samples).status == 0
    assert plot.read_bytes().startswith(b"\x89PNG") and samples.stat().st_size
    other = tmp_path / "other.cf32"
    for options in (["--plot", plot], ["--plot", tmp_path / "a.txt"], ["--plot", other]):
        assert cli(*FRAME, "-o", other, *options).status == 2
    assert not other.exists()
