"""Where a locator's records go besides its own output: a file, and an MQTT broker."""

import contextlib
from collections.abc import Mapping
from typing import Any

from .mqtt import DEFAULT_TOPIC, MqttPublisher
from .output import PathLike
from .range_log import RangeLog
from .text import Warn


class PositionLog(RangeLog):
    """Positions and lost tags: a table, unless the name ends in .json or .jsonl."""

    _TYPES = ("position", "lost")
    _KEYS = (
        *("type", "time_s", "tag_id", "status", "x_m", "y_m", "z_m", "sigma_m"),
        *("passage", "chainage_m", "used", "rejected"),
    )

    def _names_a_table(self) -> bool:
        return not self._path.lower().endswith((".json", ".jsonl"))


class Outlets:
    def __init__(
        self, output: PathLike | None, force: bool, broker: str | None, topic: str, warn: Warn
    ) -> None:
        self._broker = MqttPublisher(broker, topic or DEFAULT_TOPIC, warn) if broker else None
        with contextlib.ExitStack() as on_error:
            if self._broker:
                on_error.callback(self._broker.close)
            self._log = PositionLog(output, force=force) if output else None
            on_error.pop_all()

    def write(self, record: Mapping[str, Any]) -> None:
        if self._broker:
            self._broker.write(record)
        if self._log:
            self._log.write(record)

    def end_log(self) -> None:
        if self._log:
            self._log.close()
            self._log = None

    def finish(self) -> None:
        """Gives the broker time to take what is left."""
        if self._broker:
            self._broker.finish()

    def close(self) -> None:
        self.end_log()
        if self._broker:
            self._broker.close()
