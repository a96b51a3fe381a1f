"""Opens a radio once, listens or sends to itself, and says what happened."""

import dataclasses
import gc
import math
import multiprocessing
import signal
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from .._core import PhyMode
from ..decoding.settings import ReceiverSettings
from ..protocols.settings import NodeSettings
from ..radios.probe_sink import probe_sink
from ..radios.settings import RadioFacts, RadioSettings
from ..timebase import rough_arrival
from .radio import RadioFlowgraph

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_CLOSING_S = 5.0
_MARGIN_SYMBOLS = 18  # on each side of a frame's samples
_EXCERPT_S = 0.005  # when no frame is heard
_LISTED_FAULTS = 50


@dataclass(frozen=True)
class TrialPlan:
    driver: str
    radio: RadioSettings
    mode: PhyMode
    search: ReceiverSettings
    node: NodeSettings | None = None  # None only listens
    duration_s: float = math.inf

    def with_gains(self, tx_gain_db: float | None, rx_gain_db: float | None) -> "TrialPlan":
        radio = dataclasses.replace(self.radio, tx_gain_db=tx_gain_db, rx_gain_db=rx_gain_db)
        return dataclasses.replace(self, radio=radio)


@dataclass
class Trial:
    facts: RadioFacts | None = None  # None if the radio did not open
    failure: str = ""
    is_dated: bool = True
    counts: dict[str, int] = field(default_factory=dict)
    faults: list[dict[str, Any]] = field(default_factory=list)
    ranges: list[dict[str, Any]] = field(default_factory=list)
    snrs_db: list[float] = field(default_factory=list)  # of the frames with a good FCS
    peak: float = 0.0
    pace: float = 1.0
    least_notice_s: float = math.inf
    samples: np.ndarray | None = None
    has_frame: bool = False  # in `samples`


def run_trial(plan: TrialPlan) -> Trial:
    """In a process of its own: drivers keep a device open for as long as anything refers to it,
    and some abort the process when theirs is lost."""
    context = multiprocessing.get_context("fork")
    results, child_end = context.Pipe(duplex=False)
    child = context.Process(target=_report, args=(plan, child_end), daemon=True)
    # Python ignores a KeyboardInterrupt that is raised in the hooks round a fork.
    signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    child.start()
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
        child_end.close()
        trial: Trial = results.recv()
        child.join(_CLOSING_S)
        return trial
    except EOFError:
        return Trial(failure="the radio's driver crashed")
    finally:
        child.kill()
        child.join()


def _report(plan: TrialPlan, parent: Connection) -> None:
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
        _try(plan, parent.send)
    except (ValueError, RuntimeError) as error:
        parent.send(Trial(failure=str(error)))
    except KeyboardInterrupt:
        return
    gc.collect()  # closes the radio


def _try(plan: TrialPlan, deliver: Callable[[Trial], None]) -> None:
    timed = plan.node is None or plan.node.timestamps == "timed"
    graph = RadioFlowgraph(plan.driver, plan.radio, timed)
    trial, probe = Trial(graph.facts()), probe_sink(graph.radio.sample_rate_hz)
    if plan.node:
        graph.add_station(plan.node, plan.search, trial.ranges.append)
    else:
        graph.add_listener(plan.mode, plan.search, None, None)
    graph.add_sink(probe)
    uncut: list[dict[str, Any]] = []

    def heard(frame: dict[str, Any]) -> None:
        if frame["fcs_ok"]:
            trial.snrs_db.append(frame["snr_db"])
            uncut[:] = [*uncut[-1:], frame]
            cut()

    def cut() -> None:
        for frame in () if trial.has_frame else uncut:
            mode = frame["mode"]
            margin_s, tail_s = _MARGIN_SYMBOLS * mode.symbol_s, mode.tail_s(len(frame["data"]))
            samples = probe.around(rough_arrival(frame), mode.shr_s + margin_s, tail_s + margin_s)
            if samples is not None:
                trial.samples, trial.has_frame = samples, True

    def fault(message: dict[str, Any]) -> None:
        if len(trial.faults) < _LISTED_FAULTS:
            trial.faults.append({"status": message["status"], "time_s": sum(message["time"])})

    graph.on_heard(heard)
    graph.on_fault(fault)
    count = plan.node.count if plan.node else math.inf
    graph.run(lambda: len(trial.ranges) >= count, plan.mode.shr_s, plan.duration_s)
    cut()
    if not trial.has_frame:
        trial.samples = probe.latest(_EXCERPT_S)
    radio = graph.radio
    trial.failure, trial.is_dated, trial.counts = radio.failure, radio.is_dated, radio.counts
    trial.peak, trial.pace, trial.least_notice_s = probe.peak, probe.pace, radio.least_notice_s
    deliver(trial)  # first, because freeing the flowgraph may wait for a dead driver
