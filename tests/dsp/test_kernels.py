import subprocess

import pytest
from support import ROOT

NATIVE = ROOT / "build" / "tests" / "native"
KERNELS = {
    *("resample", "dot", "add_scaled", "oscillate", "fold", "correlate_hadamard"),
    *("combine", "rake", "pulse_power", "noise", "find_sound", "summarise", "three_dots"),
    *("resample_bands", "to_floats", "rotate", "rotate_shorts"),
}
SCREEN_KERNELS = {
    *("largest_part", "energy", "quantise", "filter_and_fold", "gather_panel", "pick_columns"),
    *("turn_rows", "hadamard_peaks", "summed_peaks", "sum_plan"),
}
# Neighbours share a filter phase to 0.01 sample, which white noise shows as up to a hundredth.
# Bands round theirs to a 16th of a sample, and `quantise` may round a tie the other way.
TOLERANCES = {"resample_shared_phases": 0.02, "resample_bands": 0.16, "quantise": 1e-3}


@pytest.mark.parametrize(
    ("program", "kernels"), [("check_kernels", KERNELS), ("check_screen_kernels", SCREEN_KERNELS)]
)
def test_every_vector_kernel_equals_its_plain_version(program, kernels):
    output = subprocess.run([NATIVE / program], capture_output=True, text=True, check=True)
    rows = [line.split() for line in output.stdout.splitlines()]
    assert {kernel for _, kernel, _ in rows} >= kernels
    assert [row for row in rows if not float(row[2]) < TOLERANCES.get(row[1], 1e-4)] == []


@pytest.mark.timeout(900)  # it compiles the kernels again
def test_the_decoder_survives_fuzzing_under_the_sanitizers():
    build = ["cmake", "--build", ROOT / "build", "--target", "fuzz_receiver"]
    subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
    done = subprocess.run([NATIVE / "fuzz_receiver", "0", "120"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    # Damage that left nothing to decode would test only the search.
    assert int(done.stdout.split()[0]) > 30
