"""A user's own first-path function, adapted to what the receiver calls.

The function takes the taps and returns a fractional index, or None if it sees no path. It may
also take any of `noise_power`, `tap_s`, `pulse_s` and `energy`, and may return
`(index, sigma_s)` or `(index, sigma_s, nlos_probability)`.
"""

import inspect
import math
import reprlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import FIRST_PATH_METHODS, find_first_path
from ..errors import InputError
from ..io.user_code import describe_fault, import_file
from ..io.user_prints import prints_to_stderr

_EXTRAS = ("noise_power", "tap_s", "pulse_s", "energy")
_UNKNOWN_NLOS_PROBABILITY = 0.5


class CustomMethod:
    """Callable as `_core._Method`. A fault in the function raises InputError, which also stays
    in `error` for whoever started the flowgraph in whose thread it happened."""

    def __init__(self, function: Callable[..., Any], name: str | None = None) -> None:
        self.name = name or getattr(function, "__name__", type(function).__name__)
        if not callable(function):
            raise InputError(f"first-path method {self.name} is not a function")
        self.error: InputError | None = None
        self._function = function
        self._positional, self._keywords = self._wanted_extras()

    def __call__(
        self,
        cir: NDArray[np.complex64],
        noise_power: float | None,
        tap_s: float,
        pulse_s: float,
        energy: bool,
        kind: str | None = None,
    ) -> tuple[float, float, float] | None:
        extras: dict[str, Any] = dict(
            zip(_EXTRAS, (noise_power, tap_s, pulse_s, energy), strict=True)
        )
        try:
            result = self._run(cir, extras)
            if result is None:
                return None
            index, *quality = self._checked(result, len(cir))
        except InputError as error:
            self.error = self.error or error
            raise
        if len(quality) < 2:
            quality += _default_quality(cir, index, extras | {"kind": kind})[len(quality) :]
        return index, quality[0], quality[1]

    def _fault(self, cause: str) -> InputError:
        return InputError(f"first-path method {self.name} {cause}")

    def _wanted_extras(self) -> tuple[list[str], list[str]]:
        """What to pass by position after the taps, and what by name."""
        try:
            parameters = list(inspect.signature(self._function).parameters.values())
        except ValueError:  # a built-in function that does not tell
            return [], []
        ordered = [p for p in parameters if p.kind < p.VAR_POSITIONAL]
        required = [p.name for p in ordered[1:] if p.default is p.empty]
        if not parameters or len(required) > len(_EXTRAS):
            raise self._fault(f"must take the taps, and may take {', '.join(_EXTRAS)}")
        positional = [n if n in _EXTRAS else e for n, e in zip(required, _EXTRAS, strict=False)]
        takes_any = parameters[-1].kind == inspect.Parameter.VAR_KEYWORD
        names = {p.name for p in parameters[1:]}
        return positional, [e for e in _EXTRAS if e not in required and (takes_any or e in names)]

    def _run(self, cir: NDArray[np.complex64], extras: dict[str, Any]) -> Any:
        try:
            # A copy, so that the function may work in place without spoiling the frame.
            return self._function(
                np.array(cir),
                *(extras[name] for name in self._positional),
                **{name: extras[name] for name in self._keywords},
            )
        except (Exception, SystemExit) as error:
            raise self._fault(f"raised {describe_fault(error)}") from error

    def _checked(self, result: Any, taps: int) -> list[float]:
        try:
            array = np.atleast_1d(result)
        except ValueError:
            array = np.empty(0)
        if array.dtype.kind not in "iuf" or array.ndim != 1 or not 1 <= len(array) <= 3:
            raise self._fault(
                f"returned {reprlib.repr(result)}, not an index, None or "
                "(index, sigma_s, nlos_probability)"
            )
        values = [float(value) for value in array]
        limits = (("index", -1, taps), ("sigma_s", 0, 1), ("nlos_probability", 0, 1))
        for value, (what, low, high) in zip(values, limits, strict=False):
            if not low <= value <= high:
                raise self._fault(f"returned {what} {value:g}, outside {low} to {high}")
        return values


def _default_quality(
    cir: NDArray[np.complex64], index: float, extras: dict[str, Any]
) -> list[float]:
    """The default method's quality, with sigma widened by how far the two answers lie apart."""
    found = find_first_path(cir, **extras)
    if found is None:
        return [extras["pulse_s"], _UNKNOWN_NLOS_PROBABILITY]
    return [math.hypot(found[1], (index - found[0]) * extras["tap_s"]), found[2]]


def load_method(text: str) -> str | CustomMethod:
    """A built-in method's name, or the function that `FILE.py:FUNCTION` names."""
    name = text.lower().replace("_", "-")
    if name in FIRST_PATH_METHODS:
        return name
    file, _, function = text.rpartition(":")
    if not file or not function:
        raise InputError(
            f"unknown first-path method {text!r}: "
            f"choose {', '.join(FIRST_PATH_METHODS)} or FILE.py:FUNCTION"
        )
    module = import_file(Path(file).expanduser(), "first-path method")
    if not hasattr(module, function):
        raise InputError(f"first-path method: {file} has no function {function!r}")
    found = getattr(module, function)
    return CustomMethod(prints_to_stderr()(found) if callable(found) else found, text)


def method_of(method: str | Callable[..., Any]) -> str | CustomMethod:
    """As `load_method`, but a function may be given too."""
    if isinstance(method, str):
        return load_method(method)
    return method if isinstance(method, CustomMethod) else CustomMethod(method)
