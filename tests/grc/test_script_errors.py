"""A generated script meets a bad value with a message, and other programs are left alone."""

import subprocess
import sys

import pytest
from grc_support import APPS, DESCRIPTIONS, environment, script

IMPORT = "from gnuradio.uwb_ranging.script_errors import explain_errors; explain_errors(__name__)"


def run(command, folder):
    variables = environment(folder) | {"QT_QPA_PLATFORM": "offscreen"}
    options = {"capture_output": True, "text": True, "timeout": 60}
    return subprocess.run(command, cwd=folder, env=variables, check=False, **options)


def run_program(text, folder, *flags):
    (folder / "mine.py").write_text(text)
    return run([sys.executable, *flags, "mine.py"], folder)


def test_every_description_asks_for_it():
    assert [path.name for path in DESCRIPTIONS.iterdir() if IMPORT not in path.read_text()] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["loopback_ranging", "--distance=-5"], "medium: "),
        (["decode_recording", "--code=99"], "uwb_ranging_phy_mode_0: "),
        (["decode_recording", "--file=absent\x1b.cf32"], "source: absent\\x1b.cf32"),
    ],
)
def test_a_bad_value_is_one_line_that_names_its_block(arguments, message, tmp_path):
    done = run(script(*arguments), tmp_path)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert line.startswith(f"{arguments[0]}.py: error: {message}")


def test_a_value_of_the_wrong_type_is_named(tmp_path):
    program = f"{IMPORT}\nfrom gnuradio import uwb_ranging\nuwb_ranging.pulse_shaper('fast')"
    (line,) = run_program(program, tmp_path).stderr.splitlines()
    assert "wrong type" in line and "'fast'" in line


@pytest.mark.parametrize(
    ("program", "flags"),
    [
        ("from gnuradio import uwb_ranging\nuwb_ranging.PhyMode(code=99)", []),
        (f"import sys\nsys.path.append({str(APPS)!r})\nimport positioning\nint('x')", []),
        (f"{IMPORT}\nint('x')", ["-X", "dev"]),
        (f"{IMPORT}\nmisspelt", []),
        (f"{IMPORT}\nimport ipaddress\nipaddress.ip_address('in another module')", []),
        (f"{IMPORT}\ndef snipfcn_mine():\n    int('x')\nsnipfcn_mine()", []),
    ],
    ids=["plain import", "imported flowgraph", "dev mode", "bug", "user's module", "snippet"],
)
def test_everything_else_keeps_its_traceback(program, flags, tmp_path):
    done = run_program(program, tmp_path, *flags)
    assert done.returncode == 1 and "Traceback" in done.stderr


def test_a_window_outlives_a_sliders_bad_value(tmp_path):
    program = f"""{IMPORT}
from gnuradio import uwb_ranging
from PyQt5 import Qt
application, block = Qt.QApplication([]), uwb_ranging.probe()
Qt.QTimer.singleShot(0, lambda: block.set_count(-1))
Qt.QTimer.singleShot(1, application.quit)
application.exec_()
"""
    done = run_program(program, tmp_path)
    assert done.returncode == 0
    assert "error: a probe's count" in done.stderr and "Traceback" not in done.stderr
