import signal

import hypothesis
import pytest
import reference
from gnuradio.uwb_ranging.cli.main import main
from support import Result

# A shell's background job ignores Ctrl-C, and so would the programs that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def refphy():
    return reference.refphy


@pytest.fixture(scope="session")
def tables(refphy):
    return refphy.load_tables()


@pytest.fixture
def cli(capfd):
    """`uwb-ranging ARGS` in this process, which saves the start-up time."""

    def run(*args):
        capfd.readouterr()
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code
        return Result(status, *capfd.readouterr())

    return run
