"""The manual's Python examples run.

A page's blocks run in order in one process, in an empty folder that has the checkout's `apps`. A
block that cannot run by itself opens with "```python fragment", and is only compiled.
"""

import re
import subprocess
import sys
import textwrap

import pytest
from support import ROOT

BLOCK = re.compile(r"^( *)```py(?:thon)?\b(.*)\n((?:.*\n)*?)\1```$", re.MULTILINE)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if BLOCK.search(page.read_text())
]


def program_of(text):
    """The blocks that run, with each line at its number in the page."""
    lines = [""] * (text.count("\n") + 1)
    for block in BLOCK.finditer(text):
        code, first = textwrap.dedent(block[3]), text.count("\n", 0, block.start(3))
        compile(code, f"the block at line {first}", "exec")
        if block[2].strip() != "fragment":
            lines[first : first + code.count("\n")] = code.splitlines()
    return "\n".join(lines)


def run_examples(text, folder):
    (folder / "apps").symlink_to(ROOT / "apps")
    (folder / "page.py").write_text(program_of(text))
    command = [sys.executable, "page.py"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    done = run_examples(page.read_text(), tmp_path)
    assert done.returncode == 0, done.stderr


def test_a_broken_example_is_seen_at_its_line(tmp_path):
    assert ROOT / "docs" / "api.md" in PAGES
    page = "```python\na = 0\n```\n```python fragment\nunknown\n```\n  ```python\n  1 / a\n  ```\n"
    done = run_examples(page, tmp_path)
    assert "line 8" in done.stderr and "ZeroDivisionError" in done.stderr
