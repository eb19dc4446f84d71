"""`swig-paper watch` in a process of its own, and the feeding of it."""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.triggers import CURVES
from swig_paper.support.run_folder import ERROR, SKY_MAP

_POLL = 0.02  # s


class Live(NamedTuple):
    """A watcher that has loaded its programs, and the folder with its frames/, inbox/ and runs/."""

    folder: Path
    process: subprocess.Popen[bytes]

    def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self.process.poll() is not None:
                raise RuntimeError(f"watch has ended:\n{(self.folder / 'log').read_text()}")
            time.sleep(_POLL)

    def deliver(
        self, trigger: Path, name: str, meanwhile: Callable[[], None] = lambda: None
    ) -> tuple[float, float]:
        """Return the seconds from a trigger's arrival to its map, and to its last file."""
        run = self.folder / "runs" / name
        hidden = Path(shutil.copy(trigger, self.folder / "inbox" / ".arriving"))
        start, seconds = time.perf_counter(), []
        hidden.rename(hidden.with_name(f"{name}.xml"))
        meanwhile()
        for file in (run / SKY_MAP, run / "fit.png"):
            self._until(lambda: file.exists() or (run / ERROR).exists())  # noqa: B023
            seconds.append(time.perf_counter() - start)
        if (run / ERROR).exists():
            raise RuntimeError((run / ERROR).read_text())
        return seconds[0], seconds[1]

    @property
    def megabytes(self) -> float:
        """The resident memory of the watcher and its workers."""
        parent = psutil.Process(self.process.pid)
        return float(sum(p.memory_info().rss for p in [parent, *parent.children(True)]) / 1e6)


@contextmanager
def watching(folder: Path, *flags: str, rehearsed: bool = True) -> Iterator[Live]:
    """Watch three detectors, once `rehearsed` for neutron stars. The folder must be unused."""
    for name in ("inbox", "frames"):
        (folder / name).mkdir(parents=True)
    line = [sys.executable, "-m", "swig_paper", "watch", str(folder / "inbox"), *flags]
    line += ["--out", str(folder / "runs"), "--rehearse", *["1.2"] * rehearsed, "--strain"]
    line += [f"{detector}={folder / 'frames' / detector}" for detector in CURVES]
    with (folder / "log").open("w") as log, subprocess.Popen(line, stderr=log) as process:
        try:
            live = Live(folder, process)
            live._until(
                lambda: ("rehearsal" if rehearsed else "watching") in (folder / "log").read_text()
            )
            yield live
        finally:
            process.terminate()
