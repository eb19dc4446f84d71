"""`nox -s tutorial`: run the code of docs/tutorial.md, and keep its pictures."""

import argparse
import re
import shlex
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

from figures.common.markdown import ROOT
from swig_paper.cli.main import main as command

PICTURES = {
    "runs/injection/corner.png": "tutorial-injection.png",
    "runs/gw150914/sky.png": "tutorial-sky.png",
    "runs/pp.png": "tutorial-pp.png",
}


def follow(page: str, data: Path | None) -> dict[str, Any]:
    """Run a page's blocks of code in the current folder, and return the names that they define.

    With a folder of `data`, GW150914 is read from there and not downloaded.
    """
    if data:
        page = page.replace('from_gwosc("GW150914")', f'from_gwosc("GW150914", data={str(data)!r})')
    names: dict[str, Any] = {}
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            exec(code, names)
        elif status := command(shlex.split(code)[1:]):
            raise RuntimeError(f"{code.strip()} ended with status {status}")
    return names


def main() -> None:
    """Follow the tutorial in a temporary folder, and copy its pictures into the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR", help="GW150914's; default: download")
    data = parser.parse_args().data
    data, page = data and data.resolve(), (ROOT / "docs/tutorial.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        follow(page, data)
        for made, kept in PICTURES.items():
            shutil.copy(made, ROOT / "docs/images" / kept)


if __name__ == "__main__":
    main()
