"""Impulse responses, written to an .npz file that `read_responses` and NumPy both read."""

import math
import os
import tempfile
import threading
import zipfile
from collections.abc import Mapping
from typing import IO, Any, Self

import numpy as np

from .output import check_output, open_output

FORMAT_VERSION = 1
_TAP = np.dtype("<c8")
_FRAME_KEYS = ("noise_power", "tap_s", "snr_db", "first_path_index", "sigma_s", "nlos_probability")


class ResponseWriter:
    """A context manager that collects responses, on disk, and writes the file when it ends.

    Ctrl-C keeps the responses so far; an error leaves no file.
    """

    def __init__(self, path: str | os.PathLike[str], *, force: bool) -> None:
        check_output(path, force=force)
        self._path = path
        self._force = force
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 - closed by __exit__
        self._rows: list[dict[str, Any]] = []
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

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
        taps = np.asarray(frame["cir"], _TAP)
        row = {key: frame.get(key) for key in _FRAME_KEYS}
        row["pulse_s"] = frame["mode"].pulse_s if "mode" in frame else frame.get("pulse_s")
        row |= {"energy": bool(frame.get("energy")), "taps": len(taps), **columns}
        with self._lock:
            self._spool.write(taps.tobytes())
            self._rows.append(row)

    def _write(self) -> None:
        arrays = {"format_version": np.array(FORMAT_VERSION)}
        for key in dict.fromkeys(key for row in self._rows for key in row):
            values = [row.get(key) for row in self._rows]
            arrays[key] = np.array([math.nan if value is None else value for value in values])
        with (
            open_output(self._path, force=self._force, binary=True) as file,
            zipfile.ZipFile(file, "w") as archive,
        ):
            with archive.open("cir.npy", "w", force_zip64=True) as member:
                self._copy_taps(member)
            for key, array in arrays.items():
                with archive.open(f"{key}.npy", "w") as member:
                    np.save(member, array)

    def _copy_taps(self, member: IO[bytes]) -> None:
        """One row per response, filled with zeros where the mode changed its length."""
        width = max((row["taps"] for row in self._rows), default=0)
        header = {"descr": _TAP.str, "fortran_order": False, "shape": (len(self._rows), width)}
        np.lib.format.write_array_header_1_0(member, header)
        self._spool.seek(0)
        for row in self._rows:
            taps = self._spool.read(row["taps"] * _TAP.itemsize)
            member.write(taps.ljust(width * _TAP.itemsize, b"\0"))
