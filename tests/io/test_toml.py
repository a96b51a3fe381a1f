from typing import Annotated

import pytest
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.io.documents import read_toml
from gnuradio.uwb_ranging.io.schema import (
    OR_ONE,
    Number,
    Schema,
    Text,
    Whole,
    one_of,
    up_to_version,
)
from pydantic import Field

CLEAN = """version = 1
name = "Шахта №3"
model = "cm1"
track = true
[[anchor]]
at_m = [1, -2.5]
"""


class Anchor(Schema):
    at_m: list[Annotated[Number, Field(le=9)]]


class Site(Schema):
    version: Annotated[Whole, up_to_version(1)] = 1
    name: Text
    model: Annotated[Text, one_of("awgn", "cm1")]
    track: bool
    count: Whole = 5
    anchor: Annotated[list[Anchor], OR_ONE]


def read(tmp_path, content):
    path = tmp_path / "s.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    top = Site.read(read_toml(path), "s.toml")
    return top.name, top.model, top.track, top.count, [anchor.at_m for anchor in top.anchor]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace('"cm1"', "“CM1”").replace("-2", "−2").replace("track ", "Track\xa0"),
        "```toml\n" + CLEAN.replace("true", "True") + "```\n",
        CLEAN.replace("[1,", '["1",').replace("[[anchor]]", "[anchor]"),
    ],
)
def test_every_form_reads_like_the_clean_one(tmp_path, content):
    assert read(tmp_path, content) == ("Шахта №3", "cm1", True, 5, [[1, -2.5]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (
            CLEAN.replace("version = 1", "version = 2"),
            "version is 2, but this release reads up to 1",
        ),
        (CLEAN.replace("cm1", "cm0"), "model must be one of awgn, cm1"),
        (CLEAN.replace("-2.5", "nan"), r"anchor\[1\].at_m\[2\] must be a finite number"),
        (CLEAN.replace("-2.5", "true"), "must be a finite number"),
        (CLEAN.replace("-2.5", "10"), "must be at most 9"),
        (CLEAN.replace("track = true", ""), "track is missing$"),
        (CLEAN.replace("track =", "Trak ="), r"'Trak' \(did you mean track"),
        ("cuont = 3\n" + CLEAN, r"unknown key 'cuont' \(did you mean count"),
        ("count = 2.5\n" + CLEAN, "count must be a whole number"),
        ("Name = 1\n" + CLEAN, "gives 'name' twice"),
        (CLEAN + "x =\n", "line 7"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a" + ".a" * 100_000 + " = 1", "over the limit"),
        ("#" * 2_000_000, "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_name_the_key(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)
