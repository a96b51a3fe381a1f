"""`cmake --install` of the present build. scripts/check-installs tries the ways that compile."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from gnuradio import uwb_ranging
from support import ROOT, Result

CLEAN = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "GRC_BLOCKS_PATH")}


def run(*command, cwd=None, **environment):
    done = subprocess.run(
        command, cwd=cwd, env=CLEAN | environment, capture_output=True, text=True, check=False
    )
    return Result(done.returncode, done.stdout, done.stderr)


def succeed(*command, **options):
    result = run(*command, **options)
    assert result.status == 0, result.stdout + result.stderr
    return result


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Moved after the installation, to a path with a space."""
    folder = tmp_path_factory.mktemp("install")
    succeed("cmake", "--install", ROOT / "build", "--prefix", folder / "first")
    return (folder / "first").rename(folder / "a prefix")


def site_of(prefix):
    return next(prefix.rglob("_uwb_ranging_launcher.py")).parent


def test_the_installed_command_ranges(prefix, tmp_path):
    command = [prefix / "bin/uwb-ranging", "simulate", "--distance", "7", "--count", "2", "--json"]
    distances_m = [r["distance_m"] for r in succeed(*command, cwd=tmp_path).records("range")]
    assert distances_m == pytest.approx([7, 7], abs=0.05)


def test_nothing_is_loaded_from_the_checkout(prefix, tmp_path):
    program = """
import json, sys
from gnuradio.uwb_ranging import receiver
files = [m.__file__ for name, m in sys.modules.items() if name.startswith("gnuradio.uwb_ranging")]
files += [line[line.index("/"):-1] for line in open("/proc/self/maps") if "uwb_ranging" in line]
print(json.dumps(files))
"""
    result = succeed(sys.executable, "-c", program, cwd=tmp_path, PYTHONPATH=site_of(prefix))
    files = [Path(file).resolve() for file in json.loads(result.stdout)]
    assert any(file.name.startswith("libuwb_ranging_core") for file in files)
    assert [file for file in files if not file.is_relative_to(prefix)] == []


def test_grcc_finds_the_installed_blocks(prefix, tmp_path):
    flowgraph = min((prefix / "share/gnuradio/examples/uwb_ranging").glob("*.grc"))
    succeed(prefix / "bin/uwb-ranging", "grcc", "-o", tmp_path, flowgraph, HOME=tmp_path)
    assert any("uwb_ranging." in script.read_text() for script in tmp_path.glob("*.py"))


def test_every_example_is_installed(prefix):
    def names(folder):
        return {f.relative_to(folder) for f in folder.rglob("*.*") if f.suffix != ".pyc"}

    assert names(prefix / "share/gnuradio/examples/uwb_ranging") == names(ROOT / "apps")


def test_the_manifest_and_the_wheel_have_the_version(prefix):
    version = uwb_ranging.__version__
    manifest = prefix / f"share/gnuradio/manifests/uwb_ranging/MANIFEST-{version}.yml"
    assert yaml.safe_load(manifest.read_text())["version"] == version
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == version


def test_cpp_programs_link_the_blocks_and_write_their_own(prefix, tmp_path):
    source = ROOT / "tests/project/consumer"
    succeed("cmake", "-S", source, "-B", tmp_path, "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}")
    succeed("cmake", "--build", tmp_path)
    assert succeed(tmp_path / "own_stage").stdout == "uwb 100000\n"
    assert succeed(tmp_path / "release_0_1_0").stdout.endswith("1 1\n")


def explanation(site, *python_options, **environment):
    launcher = site / "_uwb_ranging_launcher.py"
    result = run(sys.executable, *python_options, launcher, "simulate", **environment)
    assert (result.status, result.stdout, result.stderr.count("\n")) == (2, "", 1), result.stderr
    return result.stderr


def test_a_python_without_gnu_radio_is_explained(prefix):
    assert "cannot import GNU Radio" in explanation(site_of(prefix), "-S")


def test_a_python_without_the_module_is_explained(prefix, tmp_path):
    shutil.copy(site_of(prefix) / "_uwb_ranging_launcher.py", tmp_path)
    assert "cannot import gnuradio" in explanation(tmp_path, "-S")


def site_built_for(prefix, folder, setting):
    site = shutil.copytree(site_of(prefix), folder / "site")
    with (site / "gnuradio/uwb_ranging/_build_info.py").open("a") as file:
        print(setting, file=file)
    return site


def test_another_version_of_python_is_explained(prefix, tmp_path):
    site = site_built_for(prefix, tmp_path, "PYTHON_VERSION = (3, 99)")
    assert "built for Python 3.99" in explanation(site)


def test_numpy_2_is_explained_where_gnu_radio_cannot_load_it(prefix, tmp_path):
    site = site_built_for(prefix, tmp_path, "PYBIND11_VERSION = (2, 10)")
    (site / "numpy/_core").mkdir(parents=True)
    (site / "numpy/__init__.py").touch()
    (site / "numpy/_core/numeric.py").touch()
    assert "pip install 'numpy<2'" in explanation(site)


def test_help_loads_nothing_large(prefix):
    result = succeed(prefix / "bin/uwb-ranging", "--help", PYTHONPROFILEIMPORTTIME="1")
    modules = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "argparse" in modules
    assert not modules & {"numpy", "gnuradio.gr"}
