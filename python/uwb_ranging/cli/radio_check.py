"""`uwb-ranging radio --check`: prints the checks, and writes their bundle."""

import argparse
import dataclasses
import platform
import time
from typing import Any

from gnuradio import gr

from .. import __version__
from ..flowgraphs.radio_check import RadioCheck
from ..flowgraphs.radio_trial import Trial, TrialPlan
from ..io.recording_writer import create_recording
from ..radios.profiles import PROFILES
from ..records import CheckRecord, CheckSummary
from .output import PrintedColumn, Printer

_COLUMNS = (
    PrintedColumn("name", "check", 11),
    PrintedColumn("ok", "ok", 3),
    PrintedColumn("advice", "", 0),
)


def run_check(args: argparse.Namespace, plan: TrialPlan) -> int:
    path = args.record or time.strftime("radio-check-%Y%m%d-%H%M%S.sigmf")
    check, printer, records = RadioCheck(plan), Printer(args.json, _COLUMNS), []
    tuned = plan.mode.replace(frequency_hz=plan.radio.rx_frequency_hz)
    # Opened first, so that a path that cannot be written costs no trial.
    with create_recording(path, tuned, plan.radio.sample_rate_hz, force=args.force) as bundle:
        for record in check.checks():
            records.append(record)
            printer.row(record)
        summary: CheckSummary = {
            "type": "summary",
            "ok": all(record["ok"] for record in records),
            "can_range": check.can_range,
            "reply_s": check.reply_s,
            "tx_gain_db": check.plan.radio.tx_gain_db,
            "rx_gain_db": check.plan.radio.rx_gain_db,
            "bundle": path,
        }
        trials = [trial for _, trial in reversed(check.trials) if trial.samples is not None]
        best = max(trials, key=lambda trial: trial.has_frame, default=None)
        if best and best.samples is not None:
            bundle.write(best.samples)
        bundle.notes["check"] = _notes(args, plan, check, records, summary)
    printer.summary(summary, f"{_verdict(check, args.radio)}\nTo report what happened, send {path}")
    return 0 if summary["ok"] else 1


def _verdict(check: RadioCheck, radio: str | None) -> str:
    if radio and not (profile := PROFILES[radio]).transmits:
        listens = "can listen" if check.can_range is None else "cannot listen yet"
        return f"This host {listens}. The {profile.title} is half duplex, so it cannot range."
    if check.reply_s:
        return f"This host can range, with --reply-us {check.reply_s * 1e6:.0f} or more."
    if check.can_range is None:
        return "This host can listen. Nothing was sent: that takes --frequency and --tx-gain."
    return "This host cannot range yet."


def _notes(
    args: argparse.Namespace,
    plan: TrialPlan,
    check: RadioCheck,
    records: list[CheckRecord],
    summary: CheckSummary,
) -> dict[str, Any]:
    facts = check.trials[0][1].facts
    return {
        "settings": {
            "radio": args.radio,
            "driver": plan.driver,
            "timestamps": args.timestamps,
            "reply_s": plan.node.initiator_reply_s if plan.node else None,
            **dataclasses.asdict(plan.radio),
        },
        "versions": {
            "gr-uwb-ranging": __version__,
            "gnuradio": gr.version(),
            "system": platform.platform(),
            **(facts.versions if facts else {}),
        },
        "trials": [_trial_notes(*each) for each in check.trials],
        "checks": records,
        "summary": {key: value for key, value in summary.items() if key != "bundle"},
    }


def _trial_notes(plan: TrialPlan, trial: Trial) -> dict[str, Any]:
    return {
        "tx_gain_db": plan.radio.tx_gain_db,
        "rx_gain_db": plan.radio.rx_gain_db,
        "failure": trial.failure or None,
        "counts": trial.counts,
        "faults": trial.faults,
        "peak": trial.peak,
        "snrs_db": trial.snrs_db,
        "delays_m": [record["distance_m"] for record in trial.ranges],
    }
