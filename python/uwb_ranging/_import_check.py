"""Explain a wrong Python or NumPy, which would otherwise fail obscurely or crash.

This runs at every start, so it looks at files and imports nothing large. It must also run on
Pythons older than the rest of the package does.
"""

import os
import sys
from importlib.util import find_spec

_FIRST_PYBIND11_FOR_NUMPY_2 = (2, 12)


def _is_numpy_2(init_file: str) -> bool:
    """NumPy 2 moved its core to `_core`."""
    return os.path.exists(os.path.join(os.path.dirname(init_file), "_core", "numeric.py"))


def _problem() -> "str | None":
    if find_spec("._build_info", __package__) is None:
        return "this is the source of gnuradio.uwb_ranging, not a build. Use scripts/run."
    from . import _build_info as built

    if sys.version_info[:2] != built.PYTHON_VERSION:
        return (
            "gnuradio.uwb_ranging was built for Python {}.{} ({}), but {} is Python {}.{}."
        ).format(*built.PYTHON_VERSION, built.PYTHON, sys.executable, *sys.version_info[:2])
    if find_spec("gnuradio.gr") is None:
        return (
            f"{sys.executable} cannot import GNU Radio. Use the Python that it was installed for, "
            f"or an environment made with: {built.PYTHON} -m venv --system-site-packages DIR"
        )
    numpy = find_spec("numpy")
    if numpy is None or numpy.origin is None:
        return f"{sys.executable} cannot import NumPy, which GNU Radio needs."
    if built.PYBIND11_VERSION < _FIRST_PYBIND11_FOR_NUMPY_2 and _is_numpy_2(numpy.origin):
        return (
            f"this GNU Radio works only with NumPy 1, but {os.path.dirname(numpy.origin)} is "
            "NumPy 2 or newer. To go back, with a SciPy and a Matplotlib that fit, run: "
            f"{sys.executable} -m pip install 'numpy<2' scipy matplotlib"
        )
    return None


def check_environment() -> None:
    problem = _problem()
    if problem:
        raise ImportError(problem, name=__package__)
