import re
from pathlib import Path

import pytest

from tests.arrays.libraries import Jax, Torch

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda page: page.name
)
def test_the_python_blocks_of_a_page_run_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for statement, library in [("import torch", Torch), ("import jax", Jax)]:
        if statement in text:
            library()  # Skips the page, except under `make test-arrays`.
    blocks = list(BLOCK.finditer(text))
    assert len(blocks) == text.count("```python"), "A block is indented, or not closed."
    for block in blocks:
        padding = "\n" * text.count("\n", 0, block.start(1))  # Tracebacks give the page's line.
        exec(compile(padding + block[1], str(page), "exec"), names)
