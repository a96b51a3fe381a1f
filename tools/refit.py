"""What the scripts here share: their arguments, a search, and the printed table."""

import argparse
import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

Constants = dict[str, float]
Part = Callable[[bool], None]

# In the losses' unit, nats for each sample. A constant that the data cannot decide stays put.
_LEAST_GAIN = 0.002
_MOST_STEPS = 4
_FRACTIONS = ("probability", "share", "fraction")


def main(description: str | None, *parts: Part, on_real_data: Collection[Part] = ()) -> None:
    """Runs the parts that the command line names. Each is told whether to be quick."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=named, nargs="+", help="run these parts alone")
    parser.add_argument("--quick", action="store_true", help="on too little data to trust")
    args = parser.parse_args()
    chosen = [named[name] for name in args.only or named]
    needy = [part.__name__ for part in chosen if part in on_real_data]
    if needy and not (Path(os.environ.get("UWB_RANGING_TESTDATA", "")) / "data").is_dir():
        parser.error(f"for {', '.join(needy)}, UWB_RANGING_TESTDATA must name the test data")
    for part in chosen:
        print(f"== {part.__name__}: {part.__doc__}", flush=True)
        part(args.quick)


def search(loss: Callable[[Constants], float], start: Constants, quick: bool) -> Constants:
    """Scales each constant in turn while that helps, by ever smaller factors.

    Thresholds make these losses jump, which defeats methods that follow a gradient.
    """
    best, least = start, loss(start)
    for factor in (2,) if quick else (2, 2**0.5, 2**0.125):
        for name in start:
            for step in (factor, 1 / factor):
                before = least
                for _ in range(1 if quick else _MOST_STEPS):
                    trial = best | {name: best[name] * step}
                    if name.lower().endswith(_FRACTIONS) and trial[name] >= 1:
                        break
                    if not (value := loss(trial)) < least - _LEAST_GAIN:
                        break
                    best, least = trial, value
                if least < before:
                    break
    return best


def show(shipped: Mapping[str, float], fitted: Mapping[str, float]) -> None:
    for name, value in shipped.items():
        print(f"{name:32} shipped {value:<9.3g} fitted {fitted[name]:.3g}", flush=True)


def compare(
    title: str, score: Callable[[Constants], str], shipped: Constants, fitted: Constants
) -> None:
    print(f"  {title}\n    shipped: {score(shipped)}\n    fitted:  {score(fitted)}", flush=True)
