"""Rewrites the table of radios in docs/guide/radios.md from the profiles of `--radio`."""

import re
from pathlib import Path

from gnuradio.uwb_ranging.radios.profiles import PROFILES, RadioProfile

GUIDE = Path(__file__).parents[1] / "docs" / "guide" / "radios.md"
HEADER = (
    "| `--radio` | Radio | Driver, arguments | Mchip/s, MS/s | Receives, sends on "
    "| Master clocks, MHz | Notes |\n|---|---|---|---|---|---|---|\n"
)


def _clocks(profile: RadioProfile) -> str:
    by_image: dict[str, list[str]] = {}
    for clock in profile.clocks:
        rate = f"{clock.hz / 1e6:g}{' / n' if clock.divides else ''}"
        by_image.setdefault(clock.image, []).append(rate)
    return "; ".join(
        ", ".join(rates) + (f" with `{image}`" if image else "")
        for image, rates in by_image.items()
    )


def _row(name: str, profile: RadioProfile) -> str:
    is_self = profile.timestamps == "self"
    cells = (
        f"`{name}`",
        profile.title,
        f"`{profile.driver}`, `{profile.args}`",
        f"{profile.chip_rate_hz / 1e6:g}, {profile.sample_rate_hz / 1e6:g}",
        ", ".join(f"`{port}`" for port in (profile.antenna, profile.tx_antenna) if port),
        _clocks(profile),
        profile.note + (". It uses `--timestamps self`" if is_self else ""),
    )
    return f"| {' | '.join(cells)} |\n"


def with_table(page: str) -> str:
    table = HEADER + "".join(_row(*item) for item in PROFILES.items())
    return re.sub(r"(?m)^\| `--radio` \|.*\n(\|.*\n)*", lambda _: table, page)


if __name__ == "__main__":
    GUIDE.write_text(with_table(GUIDE.read_text()))
