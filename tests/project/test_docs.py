"""The manual's Python examples run, its links lead somewhere, and so do the source's.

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
FENCED = re.compile(r"```.*?```", re.DOTALL)
MANUAL = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = [page for page in MANUAL if BLOCK.search(page.read_text())]
SOURCE = ["apps", "cmake", "grc", "include", "lib", "python", "scripts", "tests", "tools", ".ci"]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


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


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_examples_run(page, tmp_path):
    done = run_examples(page.read_text(), tmp_path)
    assert done.returncode == 0, done.stderr


def test_a_broken_example_is_seen_at_its_line(tmp_path):
    assert ROOT / "docs/guide/python.md" in PAGES
    page = "```python\na = 0\n```\n```python fragment\nunknown\n```\n  ```python\n  1 / a\n  ```\n"
    done = run_examples(page, tmp_path)
    assert "line 8" in done.stderr and "ZeroDivisionError" in done.stderr


def anchors_of(page):
    """The anchors that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    """(file, anchor) for each link and image that stays inside the project."""
    for target in re.findall(r"\]\(([^):\s]+)\)", FENCED.sub("", page.read_text())):
        name, _, anchor = target.partition("#")
        yield (page.parent / name if name else page).resolve(), anchor


def broken_links(page):
    return [
        (target.name, anchor)
        for target, anchor in links_of(page)
        if not target.exists() or (anchor and anchor not in anchors_of(target))
    ]


@pytest.mark.parametrize("page", MANUAL, ids=name_of)
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_broken_link_is_seen(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# The `a`, b\n```\n# c\n```\n[1](#the-a-b) [2](a.md#c) ![3](d.png) [4](x://y)")
    assert broken_links(page) == [("a.md", "c"), ("d.png", "")]


def test_every_page_and_image_is_linked_to():
    linked = {target for page in MANUAL for target, _ in links_of(page)}
    files = {path.resolve() for path in (ROOT / "docs").rglob("*.*")}
    assert files - linked == set()


def test_the_readme_lists_every_page():
    listed = {target for target, _ in links_of(ROOT / "README.md")}
    assert [name_of(page) for page in MANUAL[1:] if page not in listed] == []


def test_the_pages_that_the_source_names_exist():
    files = [file for folder in SOURCE for file in (ROOT / folder).rglob("*") if file.is_file()]
    named = {
        (name_of(file), page)
        for file in [*files, *ROOT.glob("*.*")]
        if file.is_file() and not re.search("/release_|__pycache__", name_of(file))
        for page in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text(errors="replace"))
    }
    assert len(named) > 10
    assert [(file, page) for file, page in named if not (ROOT / page).exists()] == []


@pytest.mark.parametrize("page", MANUAL, ids=name_of)
def test_the_source_that_a_page_names_exists(page):
    text = page.read_text().replace("tools/run ", "tools/")
    paths = re.findall(r"\b(?:apps|cmake|grc|include|lib|scripts|tests|tools)/[\w./-]*\w", text)
    invented = re.compile("snr_gate|SCRIPT|lib/python3|grc/blocks")
    assert [path for path in paths if not (invented.search(path) or (ROOT / path).exists())] == []
