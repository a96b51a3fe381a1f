import subprocess

from support import ROOT

NATIVE = ROOT / "build" / "tests" / "native"
KERNELS = {
    *("resample", "dot", "add_scaled", "oscillate", "fold", "correlate_hadamard"),
    *("combine", "rake", "pulse_power", "noise", "find_sound", "summarise", "two_dots"),
}
# Neighbours share a filter phase to 0.01 sample, which white noise shows as up to a hundredth.
TOLERANCES = {"resample_shared_phases": 0.02}


def test_every_vector_kernel_equals_its_plain_version():
    output = subprocess.run([NATIVE / "check_kernels"], capture_output=True, text=True, check=True)
    rows = [line.split() for line in output.stdout.splitlines()]
    assert {kernel for _, kernel, _ in rows} >= KERNELS
    assert [row for row in rows if not float(row[2]) < TOLERANCES.get(row[1], 1e-4)] == []


def test_the_decoder_survives_fuzzing_under_the_sanitizers():
    build = ["cmake", "--build", ROOT / "build", "--target", "fuzz_receiver"]
    subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
    done = subprocess.run([NATIVE / "fuzz_receiver", "0", "120"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    # Damage that left nothing to decode would test only the search.
    assert int(done.stdout.split()[0]) > 30
