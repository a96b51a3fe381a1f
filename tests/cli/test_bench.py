from record_support import mismatches
from support import run_process


def test_each_case_is_measured_beside_its_baseline():
    result = run_process("bench", "--json", "--msamples", 1, "--passes", 1)
    assert result.status == 0, result.stderr
    cases = {record["name"]: record for record in result.records("benchmark")}
    assert cases.keys() >= {"stage_demodulator", "simulate_1024", "locate_track", "help"}
    assert cases.keys() >= {"decode_pipe_10x_memory", "block_10x_memory"}
    assert not any(map(mismatches, cases.values()))
    assert all(case["value"] > 0 for case in cases.values())
    radios = "decode_491.52_msps", "block_1250_msps", "decode_auto_998.4_msps"
    for name in ("decode_idle", "decode_busy_code_3", "block_idle_1000_msps", *radios):
        assert cases[name]["ratio"] == cases[name]["value"] / cases[name]["baseline"]
    for name, case in cases.items():
        if name.startswith("decode") and "frames_decoded" in case:
            assert case["frames_decoded"] == case.get("frames_sent", 0)


def test_an_impossible_size_is_refused(cli):
    result = cli("bench", "--msamples", 0)
    assert result.status == 2
    assert "--msamples" in result.stderr
