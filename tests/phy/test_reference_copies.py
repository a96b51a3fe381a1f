"""The PHY's tests are only as good as the reference that they compare with."""

import pytest
from support import ROOT, outside


@pytest.mark.parametrize("name", ["refphy.py", "real_air.py", "tables.json"])
def test_a_copy_equals_its_original(name):
    copy = ROOT / "tests" / "reference" / name
    assert copy.read_bytes() == outside(f"phy/{name}").read_bytes()
