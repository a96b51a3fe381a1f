"""Ranges between two virtual radios of each profile, with only `--radio`, a frequency and gains.

Calibrates at 5 m, opens both radios again 137.3 m apart, and prints the rows of the table in
docs/results/radio-profiles.md.
"""

import argparse
import statistics
import subprocess
import tempfile
from pathlib import Path

from gnuradio.uwb_ranging.radios.profiles import PROFILES
from radio.processes import errors_in_sigmas, exchange, first_contact, good_ranges, one_air
from support import COMMAND

NEAR_M, FAR_M = 5.0, 137.3
CALIBRATING_EXCHANGES = 5


def row(name: str, count: int, folder: Path) -> str:
    log, calibration = folder / "near.jsonl", folder / "calibration.json"
    settings = first_contact(name)
    with one_air(folder) as radio:
        exchange(radio, name, NEAR_M, CALIBRATING_EXCHANGES, own=("--log", log), settings=settings)
        calibrate = [*COMMAND, "calibrate", log, "--distance", str(NEAR_M), "-o", calibration]
        subprocess.run(calibrate, check=True, stdout=subprocess.DEVNULL)
        own = ("--calibration", calibration)
        result, _ = exchange(radio, name, FAR_M, count, own=own, settings=settings)
    ranges = good_ranges(result)
    cells = (
        f"`{name}`",
        f"{len(ranges)} of {count}",
        f"`{result.records('range')[0]['status']}`",
        f"{statistics.fmean(r['distance_m'] for r in ranges) - FAR_M:+.4f}",
        f"{statistics.median(r['sigma_m'] for r in ranges):.4f}",
        f"{max(errors_in_sigmas(result, FAR_M)):.1f}",
    )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    senders = [name for name, profile in PROFILES.items() if profile.transmits]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--radio", nargs="+", choices=senders, default=senders)
    parser.add_argument("--count", type=int, default=20)
    args = parser.parse_args()
    for name in args.radio:
        with tempfile.TemporaryDirectory() as folder:
            print(row(name, args.count, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
