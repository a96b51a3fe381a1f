"""What `uwb-ranging radio` prints and logs."""

import argparse
import statistics
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

from ..io.range_log import RangeLog
from ..records import FaultRecord, RadioCounts, RadioSetup, RadioSummary
from .frame_record import FRAME_COLUMNS, frame_record
from .options.ranging_options import RANGE_COLUMNS
from .output import Printer, print_json, warn

_SUMMARISED_RANGES = 10_000
_TIMING_FAULTS = {
    "implausible_range": "a range was implausible",
    "inconsistent_timestamps": "an exchange's timestamps disagreed",
}


class RadioOutput:
    """Prints, logs and counts the records of one run."""

    def __init__(self, args: argparse.Namespace, setup: RadioSetup) -> None:
        self.frames = self.exchanges = 0
        self.log: RangeLog | None = None
        self._args, self._setup = args, setup
        self._printer = Printer(
            args.json, FRAME_COLUMNS if args.role == "listen" else RANGE_COLUMNS
        )
        self._statuses: Counter[str] = Counter()
        self._recent_m: deque[float] = deque(maxlen=_SUMMARISED_RANGES)
        self._warned: set[str] = set()

    def range(self, measured: Mapping[str, Any]) -> None:
        if self.exchanges == self._args.count:
            return  # a responder that waits for its last frame to leave may answer once more
        record = {**measured, **self._setup}
        self.exchanges += 1
        self._statuses[record["status"]] += 1
        if record["status"] == "ok":
            self._recent_m.append(record["distance_m"])
        self._row(record)
        cause = record["status"]
        if cause in _TIMING_FAULTS and cause not in self._warned:
            self._warned.add(cause)
            warn(f"{_TIMING_FAULTS[cause]}: an unreported overflow, or a frame that left late")

    def frame(self, frame: Mapping[str, Any]) -> None:
        if self.frames != self._args.count:
            self.frames += 1
            self._row(frame_record(frame))

    def fault(self, fault: Mapping[str, Any]) -> None:
        record: FaultRecord = {
            "type": "fault",
            "status": fault["status"],
            "time_s": sum(fault["time"]),
        }
        if self.log:
            self.log.write(record)
        if self._args.json:
            print_json(record)

    def summary(self, served: int, faults: dict[str, int], failure: str) -> bool:
        """Returns whether the run got anything."""
        counts, sentence = self._outcome(served)
        record: RadioSummary = {
            "type": "summary",
            "role": self._args.role,
            **counts,
            "overflows": faults["overflow"],
            "late_bursts": faults["late_burst"],
            "underflows": faults["underflow"],
            "error": failure or None,
            **self._setup,
        }
        if self.log:
            self.log.write(record)
        troubles = ", ".join(f"{s.replace('_', ' ')}s: {n}" for s, n in faults.items())
        self._printer.summary(record, f"{sentence} {troubles.capitalize()}.")
        return bool(self.frames or served or self._statuses["ok"])

    def _outcome(self, served: int) -> tuple[RadioCounts, str]:
        if self._args.role == "listen":
            return {"frames": self.frames}, f"Frames heard: {self.frames}."
        if self._args.role == "responder":
            return {"served": served}, f"Exchanges answered: {served}."
        total, good = self.exchanges, self._statuses["ok"]
        causes = {status: count for status, count in self._statuses.items() if status != "ok"}
        counts: RadioCounts = {
            "exchanges": total,
            "ok": good,
            "failed": total - good,
            "causes": causes,
        }
        sentence = f"{good} of {total} exchanges gave a range."
        if good and len(self._args.peer or ()) <= 1:
            uncalibrated = "" if self._args.calibration else ", the radios' delays included"
            sentence += f" Median {statistics.median(self._recent_m):.3f} m{uncalibrated}."
        return counts, sentence

    def _row(self, record: Mapping[str, Any]) -> None:
        if self.log:
            self.log.write(record)
        self._printer.row(record)
