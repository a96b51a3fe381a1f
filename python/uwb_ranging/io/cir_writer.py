"""Impulse responses, written to an .npz file that `read_responses` and NumPy both read."""

import contextlib
import math
import tempfile
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from .output import PathLike, check_output, open_output

FORMAT_VERSION = 1
_FRAME_KEYS = ("noise_power", "tap_s", "snr_db", "first_path_index", "sigma_s", "nlos_probability")


class ResponseWriter(contextlib.AbstractContextManager["ResponseWriter"]):
    """A context manager that collects responses, on disk, and writes the file when it ends.

    Ctrl-C keeps the responses so far; an error leaves no file.
    """

    def __init__(self, path: PathLike, *, force: bool) -> None:
        check_output(path, force=force)
        self._path = path
        self._force = force
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 - closed by __exit__
        self._rows: list[dict[str, Any]] = []
        self._lock = threading.Lock()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._spool, self._lock:
            if kind in (None, KeyboardInterrupt):
                self._write()

    def add(self, frame: Mapping[str, Any], **columns: float | str | None) -> None:
        """Keep a received frame's `cir`, if it has one. Any thread may call this.

        Each of `columns`, such as `true_index`, becomes an array with one value per response.
        """
        if frame.get("cir") is None:
            return
        taps = np.asarray(frame["cir"], np.complex64)
        row = {key: frame.get(key) for key in _FRAME_KEYS}
        row["pulse_s"] = frame["mode"].pulse_s if "mode" in frame else frame.get("pulse_s")
        row |= {"energy": bool(frame.get("energy")), "taps": len(taps), **columns}
        with self._lock:
            self._spool.write(taps.tobytes())
            self._rows.append(row)

    def _write(self) -> None:
        columns: dict[str, Any] = {
            key: [math.nan if row.get(key) is None else row[key] for row in self._rows]
            for key in dict.fromkeys(key for row in self._rows for key in row)
        }
        # One row per response, filled with zeros where the mode changed its length.
        shape = len(self._rows), max(columns.get("taps", [0]))
        with tempfile.TemporaryFile() as pages:
            cir = np.memmap(pages, "c8", shape=shape) if all(shape) else np.zeros(shape, "c8")
        self._spool.seek(0)
        for taps, row in zip(cir, self._rows, strict=True):
            self._spool.readinto(taps[: row["taps"]])
        with open_output(self._path, force=self._force, binary=True) as file:
            np.savez(file, cir=cir, format_version=FORMAT_VERSION, **columns)
