"""Overheard frames over time, with a lane for each device."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from ..analysis.words import device_name
from ..io.output import PathLike
from ..records import ExchangeRecord, MessageRecord
from .plot_file import save_figure

_MAX_LANES = 24
_CLOSE_UP_MESSAGES = 24
_STEPS = ("control", "poll", "response", "final", "report", "result")


def _colour(message: MessageRecord) -> str:
    step = message["step"]
    return f"C{_STEPS.index(step)}" if step in _STEPS else "0.5"


def _close_up(
    messages: Sequence[MessageRecord], exchanges: Sequence[ExchangeRecord]
) -> Sequence[MessageRecord]:
    """The first frames, up to the longest pause after the first exchange has begun."""
    first = messages[: _CLOSE_UP_MESSAGES + 1]
    times_s = [message["time_s"] for message in first]
    begun_s = min((exchange["time_s"] for exchange in exchanges), default=0.0)
    pauses = [(times_s[n] - times_s[n - 1], n) for n in range(1, len(first))]
    pauses = [pause for pause in pauses if times_s[pause[1] - 1] > begun_s]
    longest_s = max(pauses, default=(0.0, 0))[0]
    is_periodic = longest_s > 3 * min(pauses, default=(0.0, 0))[0]
    ends = (n for pause_s, n in pauses if is_periodic and pause_s > 0.8 * longest_s)
    return first[: next(ends, _CLOSE_UP_MESSAGES)]


def plot_timeline(
    path: PathLike,
    messages: Sequence[MessageRecord],
    exchanges: Sequence[ExchangeRecord],
    *,
    force: bool,
) -> None:
    """All the frames above, and the first of them below, with their steps and receivers."""
    ends = (end for message in messages for end in (message["source"], message["destination"]))
    devices = [end for end in dict.fromkeys(ends) if end not in (None, 0xFFFF)][:_MAX_LANES]
    lanes = {device: lane for lane, device in enumerate(devices)}
    names = [device_name(device) for device in devices]
    if any(message["source"] not in lanes for message in messages) or not names:
        names.append("unknown" if len(devices) < _MAX_LANES else "others")

    def lane_of(device: int | None) -> int:
        return len(devices) if device is None else lanes.get(device, len(devices))

    figure = Figure(figsize=(11, 3.5 + 0.7 * len(names)), layout="constrained")
    whole, close = figure.subplots(2, height_ratios=(2, 3))
    origin_s = messages[0]["time_s"] if messages else 0.0
    for axes, unit in (whole, "s"), (close, "ms"):
        axes.set(ylim=(len(names) - 0.4, -0.8), xlabel=f"time after the first frame ({unit})")
        axes.set_yticks(range(len(names)), names)
        axes.grid(axis="y", color="0.9")
        axes.set_axisbelow(True)

    for step in (*_STEPS, None):
        chosen = [m for m in messages if (m["step"] if m["step"] in _STEPS else None) == step]
        if chosen:
            places = (
                [m["time_s"] - origin_s for m in chosen],
                [lane_of(m["source"]) for m in chosen],
            )
            whole.plot(*places, "|", color=_colour(chosen[0]), ms=12, label=step or "other")
    if broken := [exchange for exchange in exchanges if exchange["missing"]]:
        places = [e["time_s"] - origin_s for e in broken], [lane_of(e["responder"]) for e in broken]
        whole.plot(*places, "kx", ms=5, label="frames missing")
    whole.set_title(f"{len(messages)} frames in {len(exchanges)} exchanges", loc="left")
    if messages:
        whole.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")

    shown = _close_up(messages, exchanges)
    for message in shown:
        at = (message["time_s"] - origin_s) * 1e3, lane_of(message["source"])
        close.plot(*at, "o", color=_colour(message))
        label = message["step"] or "?"
        close.annotate(label, at, (5, 6), textcoords="offset points", fontsize="small", rotation=30)
        if message["destination"] in lanes and message["destination"] != message["source"]:
            arrow = {"arrowstyle": "->", "color": _colour(message), "shrinkA": 4}
            close.annotate("", (at[0], lane_of(message["destination"])), at, arrowprops=arrow)
    distances = [
        f"{exchange['distance_m']:.2f} m to {device_name(exchange['responder'])}"
        for exchange in exchanges
        if exchange["distance_m"] is not None and exchange["time_s"] <= shown[-1]["time_s"]
    ]
    close.set_title(", ".join(["The first frames", *distances[:4]]), loc="left")
    close.margins(x=0.08)
    save_figure(figure, path, force=force)
