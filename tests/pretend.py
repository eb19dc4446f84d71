"""An analysis for the tests of `watch`, which starts at once and does as its folder's name says."""

import os
import time

from swig_paper.sampler.errors import InputError


def analyse(trigger, folder):
    folder.mkdir(exist_ok=True)
    with (folder.parent / "starts").open("a") as file:
        print(folder.name, os.nice(0), os.getpid(), file=file)
    if folder.name == "crashes":
        os._exit(9)
    if folder.name == "refused":
        raise InputError("its strain is no good")
    if folder.name == "faulty":
        raise KeyError("a bug")
    for _ in range(2000):  # a slow one lasts until the event that it names has finished
        if not folder.name.startswith("until-"):
            break
        if (folder.with_name(folder.name.removeprefix("until-")) / "summary.json").exists():
            break
        time.sleep(0.01)
    else:
        raise InputError("it held up the other event")
    (folder / "summary.json").write_text(trigger.name)
    return "finished"
