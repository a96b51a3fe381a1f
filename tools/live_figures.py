"""How soon `locate` answers 100 tags on a pipe: `tools/run live_figures.py SCENARIO [OPTIONS]`.

Tags walk a tunnel scenario's passages, and range with their three nearest anchors every 2 s. Every
twentieth sends one round and falls silent. Further options go to `locate`. With `--burst`, all
rounds of an interval come at once.
"""

import json
import math
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio.uwb_ranging.sim.scenario.site import read_site
from support import COMMAND

TAGS, ROUNDS, INTERVAL_S, SLOT_S = 100, 8, 2.0, 0.005


def ranges(site: dict[str, Any], is_burst: bool) -> Iterator[tuple[float, dict[str, Any]]]:
    """Each range, and when to send it."""
    rng, corridor = np.random.default_rng(1), site["corridor"]
    lengths_m = np.array([leg.length_m for leg in corridor.legs])
    legs = rng.choice(len(lengths_m), TAGS, p=lengths_m / lengths_m.sum())
    starts_m, aside_m = rng.uniform(0, lengths_m[legs] - 20), rng.uniform(-1.5, 1.5, TAGS)
    for number in range(ROUNDS):
        for tag in (tag for tag in range(TAGS) if tag % 20 != 7 or number == 0):
            start_s = (number + tag / TAGS) * INTERVAL_S
            plan_m = corridor.legs[legs[tag]].point_m(starts_m[tag] + start_s, aside_m[tag])
            to_m = {
                k: math.dist(p, (*plan_m, site["height_m"])) for k, p in site["anchors"].items()
            }
            for slot, anchor in enumerate(sorted(to_m, key=to_m.__getitem__)[:3]):
                time_s, distance_m = start_s + slot * SLOT_S, to_m[anchor] + rng.normal(0, 0.05)
                record = {"time_s": time_s, "tag_id": f"M{tag + 1}", "anchor_id": anchor}
                yield (
                    number * INTERVAL_S if is_burst else time_s,
                    record | {"distance_m": distance_m},
                )


def main(scenario: str, *options: str) -> None:
    passed = [option for option in options if option != "--burst"]
    planned = list(ranges(read_site(scenario)[0], "--burst" in options))
    command = [*COMMAND, "locate", "-", "--scenario", scenario, "--json", *passed]
    run = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
    assert run.stdin and run.stdout
    source, sent_s, delays_s = run.stdin, {}, {}

    def send() -> None:
        start_s = time.monotonic() + 4  # for the command to start
        for due_s, record in planned:
            time.sleep(max(start_s + due_s - time.monotonic(), 0))
            sent_s[record["tag_id"], record["time_s"] // INTERVAL_S] = time.monotonic()
            source.write(json.dumps(record).encode() + b"\n")
        time.sleep(2)
        run.terminate()

    threading.Thread(target=send).start()
    count = 0
    for line in open(run.stdout.fileno(), closefd=False):  # noqa: SIM115
        if (record := json.loads(line))["type"] == "position":
            key, count = (record["tag_id"], record["time_s"] // INTERVAL_S), count + 1
            delays_s[key] = time.monotonic() - sent_s[key]
    run.wait()
    median_s, worst_s = np.percentile(list(delays_s.values()), [50, 100])
    print(
        f"{count} positions for {len(sent_s)} rounds: "
        f"after {median_s:.2f} s in the median, {worst_s:.2f} s at worst"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
