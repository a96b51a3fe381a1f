"""A study's results on disk: what the study is, one file for each finished point, and the table.

Every file appears whole or not at all, so whatever an interrupted run leaves can be trusted.
"""

import csv
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError
from ..io.output import check_output, open_output
from ..io.table import escape_formula
from ..records import Record
from .point import USUAL_SETTINGS, digest
from .study import Study

VERSION = 1
PLOT_FORMATS = ("png", "pdf", "svg")
_FORMAT = "uwb-ranging sweep"
_MAX_FILE_BYTES = 1 << 24  # a point with the most trials takes a quarter of this


class ResultsFolder:
    """Refuses a folder that holds other results. `force` discards them instead."""

    def __init__(self, path: Path, study: Study, *, force: bool) -> None:
        self.path = path
        self.table, self.plot, self.cdf = path / "points.csv", path / "plot.png", path / "cdf.png"
        self._manifest, self._points = self.path / "study.json", self.path / "points"
        self._study, self._force = study, force
        self._description = _description(study)
        self._study_id = digest(self._description)
        if not force and self._own_files():
            self._check_manifest()

    def open(self) -> None:
        """Nothing on disk changes before this."""
        self._points.mkdir(parents=True, exist_ok=True)
        if self._force:
            for file in self._own_files():
                file.unlink()
            self._force = False
        if not self._manifest.exists():
            _write_json(self._manifest, self._description, force=False)
        self._check_manifest()
        check_output(self._point_file(0), force=True)

    def load(self, index: int) -> Record | None:
        """A finished point's outcome. None if its file is absent, damaged or another study's."""
        saved = None if self._force else _read_json(self._point_file(index))
        if saved is None or saved.get("checksum") != self._checksum(index, saved.get("outcome")):
            return None
        return dict(saved["outcome"])

    def save(self, index: int, outcome: Record) -> None:
        saved = {
            "version": VERSION,
            "settings": {**USUAL_SETTINGS, **self._study.points[index]},
            "outcome": outcome,
            "checksum": self._checksum(index, outcome),
        }
        _write_json(self._point_file(index), saved, force=True)

    def _point_file(self, index: int) -> Path:
        return self._points / f"{index:04d}.json"

    def _checksum(self, index: int, outcome: object) -> str:
        return digest([self._study_id, index, outcome])

    def _own_files(self) -> list[Path]:
        """The manifest comes last, so that it outlives the others when they are removed."""
        points = sorted(self._points.glob("[0-9]" * 4 + ".json"))
        plots = [p.with_suffix(f".{kind}") for p in (self.plot, self.cdf) for kind in PLOT_FORMATS]
        return [file for file in (self.table, *plots, *points, self._manifest) if file.exists()]

    def _check_manifest(self) -> None:
        found = _read_json(self._manifest)
        if found == self._description:
            return
        if found is None or found.get("format") != _FORMAT:
            what = f"{self._own_files()[0].name}, and no study.json that tells of which study"
        elif found.get("version") != VERSION:
            what = f"results in a format other than version {VERSION}, which this release reads"
        else:
            keys = [
                key
                for key in self._description | found
                if found.get(key) != self._description.get(key)
            ]
            what = f"another study's results, which differ in {', '.join(keys)}"
        raise InputError(
            f"{self.path} holds {what}; choose another folder, or give --force to start afresh"
        )


def write_table(path: Path, records: Sequence[Record], *, force: bool) -> None:
    keys = [key for key in records[0] if key != "type"]
    with open_output(path, force=force) as file:
        writer = csv.writer(file)
        writer.writerow([*keys, "version"])
        writer.writerows([*(_cell(record[key]) for key in keys), VERSION] for record in records)


def _description(study: Study) -> dict[str, Any]:
    """All that decides the numbers."""
    hashes: dict[str, dict[str, str]] = {"method_files": {}}
    for (setting, value), file in study.files.items():
        named = hashes.setdefault("method_files" if setting == "method" else "files", {})
        named[str(value)] = hashlib.sha256(file.content).hexdigest()
    return {
        "format": _FORMAT,
        "version": VERSION,
        "release": __version__,
        "trials": study.trials,
        "seed": study.seed,
        **study.settings,
        **hashes,
    }


def _read_json(path: Path) -> dict[str, Any] | None:
    if not path.is_file() or path.stat().st_size > _MAX_FILE_BYTES:
        return None
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) else None


def _write_json(path: Path, document: dict[str, Any], *, force: bool) -> None:
    with open_output(path, force=force) as file:
        print(json.dumps(document), file=file)


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        return "; ".join(f"{count} {cause}" for cause, count in value.items())
    return escape_formula(value)
