"""A sink that writes range records to a file."""

import threading
from typing import Any

from gnuradio import gr

from .._blocks import to_dict
from ..block_parts.message_block import MessageBlock
from ..io.output import PathLike
from ..io.range_log import RangeLog


class range_logger(MessageBlock):
    """Logs the messages on `ranges`: as a table if `path` ends in .csv, else as JSON Lines.

    Each record is written at once. A full disk ends the log, not the flowgraph, and `close` then
    raises the error.
    """

    def __init__(self, path: PathLike, force: bool = False) -> None:
        super().__init__("ranges")
        self._log: RangeLog | None = RangeLog(path, force=force)
        self._lock = threading.Lock()
        self._error: OSError | None = None

    def close(self) -> None:
        """End the log, and raise what went wrong in writing it."""
        with self._lock:
            self._end()
        if self._error is not None:
            raise self._error

    def _handle(self, message: Any) -> None:
        with self._lock:
            try:
                record = to_dict(message)
                record.pop("data", None)
                if record.pop("kind", None) == "mark":
                    return
                if "status" not in record and "distance_m" not in record:
                    raise ValueError("not a range")
                if self._log is not None:
                    self._log.write(record)
            except OSError as error:
                self._error = error
                gr.logger(self.alias()).error(f"the log ends here: {error}")
                self._end()
            except Exception:  # it would end this block's thread, and stall the flowgraph
                self._dropped += 1

    def _end(self) -> None:
        if self._log is not None:
            self._log.close()
            self._log = None
