"""The options of every command that reads a log, from a file, a pipe or a serial port."""

import argparse

from ...io.serial_port import DEFAULT_BAUD


def column_names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def add_log_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--columns",
        type=column_names,
        default=(),
        metavar="A,B,...",
        help="names for a table with no header: - skips a column, range_mm:A1 is anchor A1's range",
    )
    parser.add_argument(
        "--baud",
        type=int,
        default=DEFAULT_BAUD,
        metavar="N",
        help=f"the speed, if FILE is a serial port (default {DEFAULT_BAUD})",
    )
