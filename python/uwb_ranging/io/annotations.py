"""SigMF metadata with a label on each frame, for viewers such as inspectrum."""

import bisect
import itertools
import json
import os
from typing import Any

from ..errors import InputError
from .documents import parse_document
from .output import PathLike, open_output
from .recording import Recording
from .samples import DATA, META
from .sigmf_meta import MAX_CHARACTERS
from .text import decode_text, open_input

MAX_ANNOTATIONS = 50_000  # with more, the metadata would be over its own limit
_GENERATOR = "gr-uwb-ranging analyze"
_START = "core:sample_start"


class Annotations:
    """A copy of a recording's metadata. Others' annotations stay, and our earlier ones go."""

    def __init__(self, path: PathLike, recording: Recording, rate_hz: float) -> None:
        if not os.fspath(path).lower().endswith(META):
            raise InputError(f"{path}: the annotations' name must end in {META}")
        if recording.meta_path is None:
            raise InputError(f"annotations need a SigMF pair, which {recording.name} is not")
        self._path, self._rate_hz, self._stretches = path, rate_hz, recording.stretches
        self._stored_before = [0, *itertools.accumulate(each.length for each in self._stretches)]
        text = decode_text(open_input(recording.meta_path), recording.meta_path, MAX_CHARACTERS)
        self._document = document = parse_document(text, recording.meta_path)
        kept = document.get("annotations") or []
        is_sound = isinstance(kept, list) and isinstance(document.get("global"), dict)
        if not is_sound or not all(isinstance(_start_of(each), int) for each in kept):
            raise InputError(f"{recording.meta_path} has a malformed global or annotations")
        self._all = [each for each in kept if each.get("core:generator") != _GENERATOR]
        self._offset = recording.metadata.offset
        self.left_out = 0
        folder, name = os.path.split(os.path.abspath(recording.name))
        own_folder, own_name = os.path.split(os.path.abspath(path))
        if folder == own_folder and name != own_name[: -len(META)] + DATA:
            document["global"]["core:dataset"] = name

    def add(self, start_s: float, duration_s: float, label: str, comment: str) -> None:
        if len(self._all) >= MAX_ANNOTATIONS:
            self.left_out += 1
            return
        first, end = (
            self._in_file(round(s * self._rate_hz)) for s in (start_s, start_s + duration_s)
        )
        self._all.append(
            {
                _START: self._offset + first,
                "core:sample_count": end - first,
                "core:label": label,
                "core:comment": comment,
                "core:generator": _GENERATOR,
            }
        )

    def write(self, *, force: bool) -> None:
        self._document["annotations"] = sorted(self._all, key=_start_of)
        with open_output(self._path, force=force) as file:
            json.dump(self._document, file, indent=2)
            file.write("\n")

    def _in_file(self, index: int) -> int:
        """A sample's number without the gaps before it."""
        at = max(bisect.bisect_right(self._stretches, index, key=lambda each: each.start) - 1, 0)
        stretch = self._stretches[at]
        return self._stored_before[at] + min(max(index - stretch.start, 0), stretch.length)


def _start_of(annotation: Any) -> Any:
    return annotation.get(_START) if isinstance(annotation, dict) else None
