"""The table of docs/results/real-air.md: each case of the reference real air, by `decode`."""

import argparse
import json
import re
import shlex
import tempfile
from pathlib import Path

import numpy as np
from reference import real_air

HEADER = "| Case | Sent | Read | Timed | Warned | Wrong | Median error, cm | Median sigma, cm |"
OWN_COMMAND = shlex.quote(str(Path(__file__).parents[1] / "scripts" / "run"))


def recorded(name: str, folder: Path, count: int, seed: int) -> tuple[Path, list[real_air.Sent]]:
    """A case's recording and its truth, which are made unless the folder has them."""
    stem = re.sub(r"[^\w.+-]+", "_", f"{name} {count} {seed}")
    samples, truth = folder / f"{stem}.cf32", folder / f"{stem}.json"
    if not truth.exists():
        truth.write_text(json.dumps(real_air.record(name, samples, count, seed)))
    return samples, [real_air.Sent(*sent) for sent in json.loads(truth.read_text())]


def row(name: str, folder: Path, args: argparse.Namespace) -> str:
    preamble = real_air.CASES[name].preamble
    count = args.count if preamble <= 64 else max(1, args.count // 3)
    samples, truth = recorded(name, folder, count, args.seed)
    frames = real_air.decode(shlex.split(args.run), samples, preamble)
    score = real_air.score(frames, truth)
    good = [frame for frame in frames if frame["fcs_ok"]]
    sigmas_m = [frame["sigma_s"] * real_air.C for frame in good if frame["rmarker_s"] is not None]
    warned = sum(bool(frame.get("warnings")) for frame in good)
    cells = [name, score["sent"], score["read"], score["decoded"], warned, len(score["wrong"])]
    if score["decoded"]:
        cells += [f"{100 * score['median_m']:.1f}", f"{100 * np.median(sigmas_m):.1f}"]
    else:
        cells += ["", ""]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("patterns", nargs="*", default=[""], help="regular expressions for the cases' names")
    add("--run", default=OWN_COMMAND, help="the command to score")
    add("--count", type=int, default=100, help="scenes a case; a third of it for long preambles")
    add("--seed", type=int, default=2029)
    add("--keep", type=Path, help="a folder that keeps the recordings, 25 GB, for another run")
    args = parser.parse_args()
    print(HEADER, "|---" * 8 + "|", sep="\n")
    for name in real_air.CASES:
        if any(re.search(pattern, name) for pattern in args.patterns):
            with tempfile.TemporaryDirectory() as scratch:
                print(row(name, args.keep or Path(scratch), args), flush=True)


if __name__ == "__main__":
    main()
