"""Redraws the plots in ``docs/pictures``, by running the code of the pages that show them.

Name some pages on the command line, or none for all of them. This needs the extra ``docs``.
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib

ROOT = Path(__file__).resolve().parent.parent


def redraw(page: Path) -> None:
    """Run a page's code in an empty folder, and keep the PNG files that the page shows."""
    text = page.read_text("utf-8")
    shown_names = re.findall(r"pictures/([\w-]+\.png)\)", text)
    if not shown_names:
        return

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples/data", "examples/data")
        names: dict[str, object] = {}
        with contextlib.redirect_stdout(io.StringIO()):
            for code in re.findall(r"```python\n(.*?)```", text, re.S):
                exec(code, names)
        for name in shown_names:
            # A page may also show a plot that another page draws.
            if Path(name).exists():
                shutil.copyfile(name, ROOT / "docs/pictures" / name)
                print(f"Redrew {name}")


if __name__ == "__main__":
    matplotlib.use("Agg")
    named_pages = [Path(argument).resolve() for argument in sys.argv[1:]]
    for page in named_pages or [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        redraw(page)
