import re
import shutil

import numpy as np
import pytest
from gnuradio.uwb_ranging.cli.commands import simulate
from gnuradio.uwb_ranging.cli.options.study_options import options, prepare
from gnuradio.uwb_ranging.plots import cdf_plot
from gnuradio.uwb_ranging.sweep.point import batch_seed, run_batch
from gnuradio.uwb_ranging.sweep.statistics import point_record
from gnuradio.uwb_ranging.sweep.study import parse_study
from support import ROOT

POINT = {"code": 9, "preamble": 64}


def study_of(folder=ROOT, **settings):
    return parse_study(POINT | settings, "study", folder, options(), prepare)


@pytest.mark.parametrize(
    ("protocol", "is_corrected", "bias_m"),
    [("tw", False, -5.996), ("sds", False, -1.199), ("ds", False, 0), ("tw", True, 0)],
)
def test_clock_error_follows_its_formula(protocol, is_corrected, bias_m):
    study = study_of(
        distance_m=100,
        protocol=protocol,
        drift_correction=is_corrected,
        clock_offset_ppm=40,
        initiator_reply_us=600,
        responder_reply_us=1000,
    )
    assert study.known[0]["clock_bias_m"] == pytest.approx(bias_m, abs=0.001)
    errors_m = run_batch(prepare, study.points[0], 8, 1, {})["errors_m"]
    assert np.mean(errors_m) == pytest.approx(bias_m, abs=0.002)


def seed_of(study_seed=0, batch=0, **settings):
    study = study_of(**settings)
    return batch_seed(study.points[0], study.defaults, study_seed, batch)


def test_methods_share_their_seeds_and_nothing_else_does():
    assert seed_of(method="peak") == seed_of()
    assert len({seed_of(), seed_of(snr_db=3), seed_of(echo="8:3"), seed_of(1), seed_of(0, 1)}) == 5


def test_a_setting_at_its_default_keeps_the_seed():
    assert seed_of(echo="none", retries=3, fast_phr=False, snr_db=10, sp=0) == seed_of()


def test_a_range_of_tiny_values_is_not_rounded_away():
    study = study_of(wander={"from": 1e-10, "to": 3e-10, "step": 1e-10})
    assert [point["wander"] for point in study.points] == [1e-10, 2e-10, 3e-10]


def test_spellings_of_a_value_agree():
    assert seed_of(echo=[[[3, 6], [20.0, 10]]]) == seed_of(echo=" 3:6 20:10")
    assert seed_of(ppm=[[-1, 2]]) == seed_of(ppm="-1,2")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (b"import its_neighbour", "its_neighbour"),
        (b"def find(cir):\n    return 1 / 0", r"ZeroDivisionError.*mine.py, line 2"),
    ],
)
def test_a_method_that_fails_on_a_worker_says_why(tmp_path, source, cause):
    files = {"method": (str(tmp_path / "mine.py"), ":find", source)}
    with pytest.raises(ValueError, match=cause):
        run_batch(prepare, POINT | {"method": "mine.py:find"}, 1, 0, files)


def test_a_link_budget_takes_its_bound_from_the_trials():
    study = study_of(link_budget=True, distance_m=[5, 20])
    near, far = (
        point_record(known, run_batch(prepare, point, 2, 1, {}))
        for known, point in zip(study.known, study.points, strict=True)
    )
    assert near["snr_db"] is None and far["crb_m"] / near["crb_m"] == pytest.approx(4, rel=0.1)


def test_a_record_tells_what_ran():
    (known,) = study_of(distance="7", ppm="-1,2", reply_us="600,700").known
    keys = "distance_m", "clock_offset_ppm", "initiator_reply_us", "responder_reply_us"
    assert [known[key] for key in keys] == [7, 3, 600, 700]


def test_a_cdf_counts_the_failures():
    errors_m, shares = cdf_plot.steps({"errors_m": [0.3, -0.1, 0.2], "failures": {"lost": 1}})
    assert (errors_m.tolist(), shares.tolist()) == ([0.1, 0.2, 0.3], [0.25, 0.5, 0.75])


NOT_SETTINGS = "help json count seed scenario duration flowgraph record pcap plot save_cir force"
NOT_SETTINGS += " save_pulse fast"
FIRA = {"dialect": "fira"}
STS = {"sp": 1, "sts_key_file": "key.txt"}
HPRF_SP2 = STS | {"code": 25, "sp": 2}
# A value for each option of `simulate`, after any that it needs.
EXAMPLES = [
    {"adc_bits": 4},
    {"adversary": "jammer:3"},
    {"antenna_delay_ns": "1,2"},
    {"antenna_gain_db": 3},
    {"calibration": "calibration.json"},
    {"channel": 9},
    {"channel_file": "rays.csv"},
    {"channel_model": "cm1"},
    {"chip_rate": 250e6},
    {"clip": 30},
    {"code": 10},
    {"data_rate": "6.8M"},
    {"dc_offset": -3},
    {"dialect": "qorvo"},
    FIRA | {"block_ms": 120},
    FIRA | {"hopping": True},
    FIRA | {"session_key_file": "key.txt", "key_rotation": 3},
    FIRA | {"no_result_report": True},
    FIRA | {"one_to_many": True},
    FIRA | {"session_id": "0x10203"},
    FIRA | {"slot_rstu": 1200},
    FIRA | {"slots_per_round": 6},
    FIRA | {"sts_v_upper": "ab" * 8},
    {"distance": "5 6"},
    {"echo": "3:6 20:-1"},
    {"data_rate": "6.8M", "fast_phr": True},
    {"expect_pulse": "pulse.json"},
    {"frequency": 6e9},
    {"protocol": "private", "group": True},
    {"interferer": "10:-3"},
    {"iq_imbalance": "1:5"},
    {"protocol": "private", "key_file": "key.txt"},
    {"link_budget": True},
    {"loss": 0.1},
    {"max_distance": 50},
    {"method": "peak"},
    {"no_drift_correction": True},
    {"no_noise": True},
    {"noise_figure_db": 3},
    {"period": 0.5},
    {"phase_noise": "-85:1e5"},
    {"power_dbm_per_mhz": -50},
    {"ppm": "-5,5"},
    {"preamble": "auto"},
    {"code": 3, "prf": 4},
    {"protocol": "tw"},
    {"pulse": "gaussian"},
    {"code": 3, "receiver": "noncoherent"},
    {"reply_us": "900,1000"},
    {"retries": 1},
    {"sample_rate": 1.2e9},
    {"sfd": "4z2"},
    {"snr_db": 3},
    {"speed": -2},
    {"start_time": 100},
    STS | {"sts_iv": "12" * 16},
    {"sts_key_file": "key.txt", "phy_set": "bprf_4"},
    HPRF_SP2 | {"sts_segments": 2, "sts_length": 32},
    HPRF_SP2 | {"gap_index": 1, "extra_gap": 20},
    {"code": 25, "data_rate": "31M", "fcs_octets": 4},
    {"tone": "10:1e6"},
    {"wander": 1e-9},
]


def test_every_option_of_simulate_has_an_example(cli):
    listed = re.findall(r"^  (?:-\w, )?--([\w-]+)", cli("simulate", "--help").stdout, re.M)
    wanted = {name.replace("-", "_") for name in listed} - set(NOT_SETTINGS.split())
    assert wanted == {name for example in EXAMPLES for name in example} == set(options())


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: list(example)[-1])
def test_a_study_runs_what_simulate_would(cli, example, tmp_path, monkeypatch):
    for name in ("key.txt", "calibration.json"):
        shutil.copy(ROOT / "tests/compatibility/release_0.1.0" / name, tmp_path)
    (tmp_path / "rays.csv").write_text("delay_ns,real,imag\n0,1,0\n8,0,2\n")
    monkeypatch.chdir(tmp_path)
    if "expect_pulse" in example:
        assert cli("simulate", "--preamble", 64, "--save-pulse", "pulse.json").status == 0
    runs = []

    def note(settings, *_, **adversary):
        runs.append(re.sub(r" at 0x\w+", "", repr((settings, adversary))))
        raise KeyboardInterrupt

    (point,) = study_of(tmp_path, **example).points
    monkeypatch.setattr(simulate, "simulate", note)
    monkeypatch.setattr(simulate, "simulate_attack", note)
    for given in (point, POINT):
        settings, run = prepare(given, 10, 0)
        with pytest.raises(KeyboardInterrupt):
            run(settings)
    words = []
    for name, value in ({"channel": 5} | POINT | example).items():
        flag = "--" + name.replace("_", "-")
        words += [flag] if value is True else [f"{flag}={each}" for each in str(value).split()]
    cli("simulate", *words)
    swept, plain, typed = runs
    assert swept == typed != plain
