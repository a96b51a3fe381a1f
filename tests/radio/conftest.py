import subprocess

import pytest
from radio import processes, virtual


@pytest.fixture
def radio(tmp_path):
    """Starts `uwb-ranging radio` processes on one air."""
    if subprocess.run([*virtual.ISOLATED, "true"], check=False).returncode:
        pytest.skip("radios are only opened without a network, and `unshare` is not allowed here")
    with processes.one_air(tmp_path) as start:
        yield start
