"""A study's TOML file. Each setting is one value or several, and every combination is a point."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field, create_model

from ..errors import InputError
from ..io.schema import Schema, Text, Whole, one_of, up_to_version
from ..io.text import quoted
from ..records import Record
from .point import USUAL_SETTINGS, Point, Prepare
from .settings import MAX_POINTS, Option, kinds_of_settings, several
from .theory import examine

VERSION = 1
MAX_TRIALS = 100_000
MAX_FILES_BYTES = 64 << 20  # of all the files that one study names
KINDS = ("ranging", "autocorrelation", "sfd-sidelobes")
PANELS = ("rmse", "std", "bias", "median", "p90", "success")
_CODE_SETTINGS = ("method", "protocol")


class StudyHead(Schema):
    """What every kind of study has."""

    version: Annotated[Whole, up_to_version(VERSION)] = 1
    kind: Annotated[Text, one_of(*KINDS)] = KINDS[0]


class _AnyStudy(StudyHead, extra="ignore"):
    pass


class _RangingHead(StudyHead):
    title: Text = ""
    trials: Whole = Field(100, ge=1, le=MAX_TRIALS)
    seed: Whole = 0


class NamedFile(NamedTuple):
    path: str
    rest: str  # what follows the file's name in the setting, such as ":find"
    content: bytes


@dataclass(frozen=True)
class Study:
    title: str
    trials: int
    seed: int
    settings: Mapping[str, list[Any]]  # those that the file gives, the usual ones first
    files: Mapping[tuple[str, Any], NamedFile]  # by the setting, and the value that names it
    plot_x: str
    plot_panels: list[str]
    defaults: Point
    prepare: Prepare = field(repr=False)
    points: list[Point] = field(default_factory=list)
    known: list[Record] = field(default_factory=list)  # of each point's record, before it runs

    @property
    def varied(self) -> list[str]:
        return [name for name, values in self.settings.items() if len(values) > 1]

    def files_of(self, point: Point) -> dict[str, NamedFile]:
        return {item[0]: self.files[item] for item in point.items() if item in self.files}


def kind_of(document: Mapping[str, Any], name: str) -> str:
    return _AnyStudy.read(document, name).kind


def parse_study(
    document: Mapping[str, Any],
    name: str,
    folder: Path,
    options: Mapping[str, Option],
    prepare: Prepare,
) -> Study:
    """A study of the kind "ranging", whose settings are the usual ones and `options`. The files
    that it names are relative to `folder`."""
    kinds = kinds_of_settings(options)
    top = _schema(kinds).read(document, name)
    settings = {key: values for key in kinds if (values := getattr(top, key))}
    if (count := math.prod(map(len, settings.values()))) > MAX_POINTS:
        raise InputError(f"{name} has {count} points, over the limit of {MAX_POINTS}")
    if top.plot.x and top.plot.x not in settings:
        raise InputError(f"{name}: plot.x is {top.plot.x}, which the file does not give")
    study = Study(
        top.title,
        top.trials,
        top.seed,
        settings,
        _read_files(settings, options, name, folder),
        top.plot.x or max(settings, key=lambda key: len(settings[key]), default="snr_db"),
        top.plot.y,
        {key: option.default for key, option in options.items()} | dict(USUAL_SETTINGS),
        prepare,
    )
    for values in itertools.product(*settings.values()):
        study.points.append(dict(zip(settings, values, strict=True)))
        study.known.append(_examine(study, study.points[-1], name))
    return study


def _schema(kinds: Mapping[str, Any]) -> Any:
    plot = create_model(
        "_PlotTable",
        __base__=Schema,
        x=(Annotated[Text, one_of(*kinds)] | None, None),
        y=(several(Annotated[Text, one_of(*PANELS)]), ["rmse", "success"]),
    )
    fields: dict[str, Any] = {key: (several(kind), []) for key, kind in kinds.items()}
    return create_model("_StudyFile", __base__=_RangingHead, plot=(plot, plot()), **fields)


def _examine(study: Study, point: Point, name: str) -> Record:
    paths = {key: file.path + file.rest for key, file in study.files_of(point).items()}
    try:
        return examine({**point, **paths}, study.prepare) | {key: point[key] for key in paths}
    except ValueError as error:
        values = ", ".join(f"{key} = {quoted(point[key])}" for key in study.varied)
        which = f"the point with {values}" if values else "the study"
        raise InputError(f"{name}: {which} is impossible: {error}") from None


def _read_files(
    settings: Mapping[str, list[Any]], options: Mapping[str, Option], name: str, folder: Path
) -> dict[tuple[str, Any], NamedFile]:
    files = {}
    contents: dict[Path, bytes] = {}
    for key, values in settings.items():
        form = options[key].form if key in options else ""
        for value in filter(None, values):
            is_code = key in _CODE_SETTINGS and ":" in value
            if not is_code and (key in _CODE_SETTINGS or "FILE" not in form):
                continue
            file = value.rpartition(":")[0] if is_code else str(value)
            path = (folder / Path(file).expanduser()).absolute()
            if not path.is_file():
                if is_code or form == "FILE":
                    raise InputError(f"{name}: {key}: {path} is not a file")
                continue  # the option also takes names
            if path not in contents:
                if sum(map(len, contents.values())) + path.stat().st_size > MAX_FILES_BYTES:
                    raise InputError(
                        f"{name}: with {path}, its files are over the limit of "
                        f"{MAX_FILES_BYTES >> 20} MiB"
                    )
                contents[path] = path.read_bytes()
            files[key, value] = NamedFile(str(path), str(value)[len(file) :], contents[path])
    return files
