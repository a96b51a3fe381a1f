"""The figures of docs/results/radio-profiles.md that depend on the host's speed. It should be idle.

listen  a minute at 20 MS/s by the wall clock, with plots, a stalled log and a stalled file
board   the range to a simulated DW3000 board, and the CPU time of ten exchanges
pause   two `x410`s at 491.52 MS/s by the wall clock, each of which is stopped for 5 s
"""

import argparse
import os
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

from radio import boards
from radio.processes import air_time_s, first_contact, good_ranges, listen_with_stalls, one_air

CHANNEL_5 = first_contact("x410", 6489.6e6)
DISTANCE_M, PAUSE_S = 12.0, 5.0


def cpu_s(process: Any) -> float:
    fields = Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def errors_text(ranges: list[dict[str, Any]]) -> str:
    errors_cm = [100 * (record["distance_m"] - DISTANCE_M) for record in ranges]
    return f"mean error {statistics.fmean(errors_cm):+.1f} cm, worst {max(map(abs, errors_cm)):.1f}"


def listen(radio: Any, seconds: float) -> None:
    for name in ("b210", "bladerf"):
        print(
            f"{name}: {listen_with_stalls(radio, name, seconds, 2.45e9, real_time=1)}", flush=True
        )


def board(radio: Any, seconds: float) -> None:
    """The air waits for the board, which is Python. The virtual driver's CPU time is counted."""
    options = ("--dialect", "qorvo", "--protocol", "tw", "--period", 0.1)
    with boards.running(boards.single_sided_responder, radio.air, DISTANCE_M, -17):
        process, marks = radio("x410", "initiator", *options, settings=CHANNEL_5, ppm=2), []
        for count in (5, 5 + 10 * seconds):
            while (done := process.count('"type": "range"')) < count:
                time.sleep(0.05)
            marks.append((done, cpu_s(process), time.monotonic()))
        result = process.interrupt()
    count, spent_s, wall_s = (last - first for first, last in zip(*marks, strict=True))
    ranges = good_ranges(result)
    print(f"{len(ranges)} of {len(result.records('range'))} exchanges, {errors_text(ranges)}")
    print(f"Ten exchanges: {10 * spent_s / count:.3f} CPU s, in {10 * wall_s / count:.2f} s")


def pause(radio: Any, seconds: float) -> None:
    settings = {"settings": (*CHANNEL_5, "--sample-rate", 491.52e6), "real_time": 1}
    responder = radio("x410", "responder", position_m=DISTANCE_M, ppm=-9, **settings)
    responder.wait_for("Ctrl-C")
    initiator = radio("x410", "initiator", ppm=11, epoch_s=0, **settings).wait_for('"ok"')
    for name, process in (("responder", responder), ("initiator", initiator)):
        began_s = [cpu_s(each) for each in (initiator, responder)]
        time.sleep(seconds / 2)
        shares = [
            f"{(cpu_s(each) - before_s) / (seconds / 2):.0%}"
            for each, before_s in zip((initiator, responder), began_s, strict=True)
        ]
        with process.paused(radio.air):
            time.sleep(PAUSE_S)
            air_s, resumed_s = air_time_s(radio.air), time.monotonic()
        # An exchange from before the pause may yet be completed from the radio's buffer.
        while initiator.last_range_s() < air_s:
            time.sleep(0.02)
        after_s = time.monotonic() - resumed_s
        print(f"CPU {' and '.join(shares)}. A range {after_s:.1f} s after the {name}'s pause")
    time.sleep(2)
    result = initiator.interrupt()
    outcomes = "".join(".x"[record["status"] != "ok"] for record in result.records("range"))
    print(f"{outcomes}\n{errors_text(good_ranges(result))}")


def main() -> None:
    figures = {each.__name__: each for each in (listen, board, pause)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("figure", choices=figures)
    parser.add_argument("--seconds", type=float, help="default: 60 for listen, and else 20")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, one_air(Path(folder)) as radio:
        figures[args.figure](radio, args.seconds or (60 if args.figure == "listen" else 20))


if __name__ == "__main__":
    main()
