"""The code in the manual runs and prints what the manual shows, and its links lead somewhere."""

import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def read(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in read(page)], ids=lambda page: page.stem
)
def test_code_runs(page, tmp_path, monkeypatch, capsys):
    """A text block right after a Python block is what that block prints."""
    shutil.copytree(
        ROOT / "examples/data", tmp_path / "examples/data", copy_function=shutil.copyfile
    )
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", read(page), re.S)
    names = {}
    for code, printed in blocks:
        exec(code, names)
        assert capsys.readouterr().out.split() == printed.split(), code
    plt.close("all")


def test_links_lead_to_files():
    broken = []
    for page in PAGES:
        prose = re.sub(r"```.*?```|`[^`]*`", "", read(page), flags=re.S)
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
            if not (page.parent / target).exists():
                broken.append((page.name, target))
    assert not broken
