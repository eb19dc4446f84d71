"""An analysis for the tests of `watch`, which starts at once and does as its folder's name says."""

import errno
import json
import os
import shutil
import time
from pathlib import Path

from swig_paper.alerts.worker import ChecksFailed
from swig_paper.sampler.errors import InputError


def analyse(trigger, folder):
    seen = len(list(folder.parent.parent.glob("[HL]1/*.gwf")))
    shutil.copytree(Path(__file__).parent / "samples" / "alert-1", folder, dirs_exist_ok=True)
    with (folder.parent / "starts").open("a") as file:
        print(folder.name, os.nice(0), os.getpid(), seen, trigger.masses[0], file=file)
    if folder.name == "crashes":
        os._exit(9)
    if folder.name == "refused" or (folder.name == "needs-frames" and not seen):
        raise InputError("its strain is no good")
    if folder.name == "faulty":
        raise KeyError("a bug")
    if (folder.parent / "full").exists():
        raise InputError("cannot write") from OSError(errno.ENOSPC, "No space left on device")
    for _ in range(6000):  # a slow one lasts until the event that it names has finished
        if not folder.name.startswith("until-"):
            break
        if (folder.with_name(folder.name.removeprefix("until-")) / "summary.json").exists():
            break
        time.sleep(0.01)
    else:
        raise InputError("it held up the other event")
    summary = {"format_version": 1, "log_bayes_factor_error": 0, "event": trigger.name}
    (folder / ".summary").write_text(json.dumps(summary | {"mass": trigger.masses[0]}))
    (folder / ".summary").rename(folder / "summary.json")
    if folder.name == "unsound":
        raise ChecksFailed("finished, but FAILED ITS CHECKS")
    return "finished"
