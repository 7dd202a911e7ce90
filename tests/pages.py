"""Run the manual's examples, and show what each prints in a block below it.

`python tests/pages.py` writes the outputs into the pages, and renews their pictures.
"""

import contextlib
import io
import os
import re
import sys
import warnings
from pathlib import Path

from matplotlib import pyplot as plt

DOCS = Path(__file__).parents[1] / "docs"
sys.path.append(str(DOCS.parent / "examples"))  # a page may take its data from there
PAGES = [
    page
    for page in [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
    if "```python" in page.read_text("utf8")
]
EXAMPLE = re.compile(r"(```python\n(.*?)```\n)(\n```text\n.*?```\n)?", re.S)


def with_outputs(page, folder):
    """Return a page with current outputs. Its examples run in an empty folder."""
    namespace = {}

    def run(match):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(match[2], namespace)
        output = printed.getvalue()
        return match[1] + (f"\n```text\n{output}```\n" if output else "")

    for file in [*DOCS.glob("*.yaml"), *DOCS.glob("*.csv"), *DOCS.glob("*.json")]:
        Path(folder, file.name).write_bytes(file.read_bytes())
    before = Path.cwd()
    os.chdir(folder)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            return EXAMPLE.sub(run, page.read_text("utf8"))
    finally:
        os.chdir(before)
        plt.close("all")


if __name__ == "__main__":
    import tempfile

    for page in PAGES:
        with tempfile.TemporaryDirectory() as folder:
            page.write_text(with_outputs(page, folder), "utf8")
            for picture in Path(folder).glob("*.png"):
                (DOCS / picture.name).write_bytes(picture.read_bytes())
