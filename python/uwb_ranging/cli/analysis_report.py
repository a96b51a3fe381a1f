"""What `analyze` prints."""

from ..analysis.words import device_name, exchange_words, session_words, words_of
from ..errors import printable
from ..records import AnalyzeSummary, ExchangeRecord, MessageRecord
from .output import PrintedColumn, Printer, print_json

_COLUMNS = (
    PrintedColumn("time_s", "time s", 15, ".9f"),
    PrintedColumn("dialect", "dialect", 11),
    PrintedColumn("step", "step", 8),
    PrintedColumn("source", "from", 6),
    PrintedColumn("destination", "to", 6),
    PrintedColumn("words", "fields", 0),
)


class AnalysisReport:
    def __init__(self, as_json: bool, *, is_quiet: bool) -> None:
        self._as_json, self._is_quiet = as_json, is_quiet
        self._printer = Printer(as_json, _COLUMNS)

    def message(self, record: MessageRecord) -> None:
        if self._as_json:
            print_json(record)
        elif not self._is_quiet:
            ends = {"source": record["source"], "destination": record["destination"]}
            names = {end: device_name(address) for end, address in ends.items()}
            self._printer.row({**record, **names, "words": words_of(record)})

    def exchange(self, record: ExchangeRecord) -> None:
        if self._as_json:
            print_json(record)
        elif not self._is_quiet:
            print(printable(f"{'=':>15}  {exchange_words(record)}"), flush=True)

    def summary(self, record: AnalyzeSummary) -> None:
        counts = (
            "Frames: {messages}, of which {named} are named. "
            "Exchanges: {exchanges}, {complete} complete, {distances} with a distance."
        )
        lines = [counts.format(**record), *map(session_words, record["sessions"])]
        if not self._is_quiet:
            self._printer.summary(record, "\n".join(lines))
