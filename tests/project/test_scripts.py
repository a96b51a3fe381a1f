"""scripts/run, in a checkout whose whole build is to copy one file."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

CMAKE = """
cmake_minimum_required(VERSION 3.18)
project(toy NONE)
file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/site/gnuradio/uwb_ranging")
file(CREATE_LINK ../../../../python/uwb_ranging/__init__.py
     "${PROJECT_BINARY_DIR}/site/gnuradio/uwb_ranging/__init__.py" SYMBOLIC)
add_custom_command(OUTPUT site/product.py DEPENDS lib/source VERBATIM
    COMMAND cat
    COMMAND grep WORD "${PROJECT_SOURCE_DIR}/lib/source" > site/product.py)
add_custom_target(product ALL DEPENDS site/product.py)
"""
PROGRAM = "import os, sys, product; print(product.WORD, sys.argv[1:], os.getcwd(), input())"


@pytest.fixture
def checkout(tmp_path):
    root = tmp_path / "a checkout"
    for folder in ("apps", "cmake", "include", "lib", "python/bindings", "tests/native"):
        (root / folder).mkdir(parents=True)
    (root / "python/uwb_ranging").mkdir()
    (root / "python/uwb_ranging/__init__.py").touch()
    (root / "python/CMakeLists.txt").touch()
    (root / "CMakeLists.txt").write_text(CMAKE)
    (root / "apps/uwb-ranging").write_text(PROGRAM)
    (root / "lib/source").write_text("WORD = 'first'\n")
    shutil.copytree(ROOT / "scripts", root / "scripts")
    shutil.copy(ROOT / "pyproject.toml", root)
    # The environment of these tests is complete, so nothing gets installed.
    (root / Path(sys.prefix).name).symlink_to(sys.prefix)
    return root


def start(checkout, *args):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    command = [checkout / "scripts/run", *args]
    return subprocess.Popen(command, cwd=checkout.parent, env=environment, text=True, **pipes)


def finish(process):
    """The word that was built in, and whether there was a build."""
    stdout, stderr = process.communicate("typed\n")
    assert process.returncode == 0, stderr
    return stdout.split()[0], "building" in stderr


def run(checkout):
    return finish(start(checkout))


def test_arguments_folder_input_and_output_are_the_programs_own(checkout):
    stdout, _ = start(checkout, "a b", "").communicate("typed\n")
    assert stdout == f"first ['a b', ''] {checkout.parent} typed\n"


def test_only_a_change_is_built(checkout):
    assert run(checkout) == ("first", True)
    assert run(checkout) == ("first", False)
    (checkout / "lib/source").write_text("WORD = 'second'\n")
    assert run(checkout) == ("second", True)


def test_a_file_put_back_with_an_old_date_is_built(checkout):
    run(checkout)
    (checkout / "lib/source").write_text("WORD = 'restored'\n")
    os.utime(checkout / "lib/source", (1, 1))
    assert run(checkout) == ("restored", True)


def test_two_at_once_build_once(checkout):
    processes = [start(checkout), start(checkout)]
    assert sorted(map(finish, processes)) == [("first", False), ("first", True)]


def test_a_failed_build_runs_nothing_and_is_taken_up_again(checkout):
    run(checkout)
    (checkout / "lib/source").write_text("broken\n")
    process = start(checkout)
    stdout, stderr = process.communicate()
    assert (process.returncode, stdout) == (2, "")
    assert "did not finish" in stderr
    (checkout / "lib/source").write_text("WORD = 'first'\n")
    assert run(checkout) == ("first", True)


def test_a_moved_checkout_runs_at_once_and_still_builds(checkout):
    run(checkout)
    moved = checkout.rename(checkout.with_name("moved"))
    assert run(moved) == ("first", False)
    (moved / "lib/source").write_text("WORD = 'second'\n")
    assert run(moved) == ("second", True)


def test_a_copy_builds_its_own_source(checkout):
    run(checkout)
    copy = shutil.copytree(checkout, checkout.with_name("copy"), symlinks=True)
    (copy / "lib/source").write_text("WORD = 'copied'\n")
    assert run(copy) == ("copied", True)
    assert run(checkout) == ("first", False)
