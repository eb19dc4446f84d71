"""The commands' flags, each declared once, under the name of its argument in Python."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from swig_paper.inference.configurations import CONFIGS, LIKELIHOODS, MAX_EFFORT, SCALES
from swig_paper.waveform.models import WAVEFORMS

_WAIT = 30.0  # s


def whole(text: str) -> int:
    """Read a value that must be 0, 1, 2..."""
    if not (text.isascii() and text.isdigit() and int(text) < 2**62):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _seconds(text: str) -> float:
    if not re.fullmatch(r"\d+\.?\d*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds from 0 up")
    return float(text)


def _rehearsal(text: str) -> tuple[float, int | None]:
    found = re.fullmatch(r"(\d+\.?\d*)(?::([1-9]))?", text)
    if not (found and 0.6 <= float(found[1]) <= 150):
        raise argparse.ArgumentTypeError(f"{text!r} is not a chirp mass from 0.6 to 150, or MASS:N")
    return float(found[1]), int(found[2]) if found[2] else None


# How argparse reads the value that each placeholder stands for. One that ends in ... repeats.
_VALUES: dict[str, dict[str, Any]] = {
    "": {"action": "store_true", "default": None},
    "or not": {"action": argparse.BooleanOptionalAction},
    "FILE": {"type": Path},
    "DIR": {"type": Path},
    "N": {"type": int},
    "SEED": {"type": whole},
    **{unit: {"type": float} for unit in ("S", "HZ")},
}
# What a flag has beyond that.
_MORE: dict[str, dict[str, Any]] = {
    "chirp_mass": {"type": float, "nargs": 2, "metavar": ("LO", "HI")},
    "config": {"choices": CONFIGS, "default": "realtime", "metavar": None},
    "scale": {"choices": SCALES, "default": "laptop", "metavar": None},
    "likelihood": {"choices": LIKELIHOODS, "metavar": None},
    "live_points": {"default": 512},
    "max_effort": {"type": whole, "default": MAX_EFFORT},
    "seed_offset": {"default": 0, "metavar": "K"},
    "workers": {"type": whole},
    "out": {"required": True},
    "wait": {"type": _seconds, "default": _WAIT},
    "rehearse": {"type": _rehearsal, "nargs": "*"},
}
# Each flag's placeholder, and after a colon its help. One that starts with H1= is by detector.
FLAGS = {
    # The event
    "injection": "N: event N of the catalogue, from 0 to 999, or row N of --injection-file",
    "injection_file": "FILE: your own binaries, in CSV or as for bilby_pipe",
    "event": "NAME: a published event, such as GW170817",
    "trigger": "TIME: your own event, at a GPS or UTC time",
    "name": "NAME: of the event; default: its GPS time",
    "event_file": "FILE: GWOSC's table of events, or one with name, gps, chirp_mass_min and "
    "chirp_mass_max",
    "coinc": "FILE: a search's coinc.xml, or GraceDB's event JSON",
    "catalogue_seed": "SEED: default: 0, the published catalogue",
    "noise_seed": "SEED: default: 0",
    "zero_noise": ": leave the noise out",
    "data": "DIR: strain and PSDs; default: download from GWOSC",
    "strain": "H1=FILE...: HDF5, GWF, NumPy or text; or a folder, a glob or a list of frames",
    "channel": "H1=NAME...: default: the only strain channel",
    # The detectors
    "detectors": "H1...: also ET, ET_2L, CE, I1; default: the event's own, or else H1 L1 V1",
    "psd": "H1=FILE...: default: a trigger's own, an estimate from the strain, or a design curve",
    "asd": "H1=FILE...: in place of --psd",
    "rolled_off": "CE...: their curves hold the arms' roll-off",
    "sites": "FILE...: your own detectors, as for bilby",
    "earth_rotation": "or not: in the response; default: if it matters",
    "finite_arms": "or not: likewise",
    "calibration": "H1=FILE...: LVK's envelope; default: no error",
    "calibration_convention": "H1=data|template...: what the envelope corrects; "
    "default: template for V1, otherwise data",
    # The segment and the prior
    "duration": "S: default: what the signal needs, up to 128",
    "f_min": "[H1=]HZ...: default: 20, or what the data allow",
    "f_max": "[H1=]HZ...: default: 2048, or what the data allow",
    "reference_frequency": "HZ: at which spins and phase are defined; default: 20",
    "before_merger": "S: end the data then, for an early warning",
    "gate": "or not: remove the glitches that are found, and fill gaps; default: yes",
    "gate_at": "H1=GPS...: remove those, and one at this time",
    "chirp_mass": "LO HI: in the detector frame",
    "prior": "FILE: other ranges and fixed values, or bilby's",
    "waveform": f"NAME: {', '.join(WAVEFORMS)}; default: by the binary",
    # The sampler
    "config": "NAME: default: realtime",
    "scale": "NAME: paper: the paper's likelihood; default: spline",
    "likelihood": "NAME: overrides --scale",
    "live_points": "N: a multiple of 8; default: 512",
    "devices": "N: to shard over; default: 4 for sharded, otherwise 1",
    "seed": "SEED: of the sampler; default: the event's own",
    "max_effort": f"N: rounds that realtime may take to converge; default: {MAX_EFFORT}",
    # What is written
    "out": "DIR: folder for the results",
    "overwrite": ": replace what the same command has written there",
    "json": ": print each detector's report as JSON",
    "bilby": "FILE: a .json for bilby and PESummary",
    "fits": "FILE: a sky map for ligo.skymap",
    "alert": "DIR: an alert's sky map, properties and samples",
    "superevent": "NAME: for the header of the sky map",
    "eos": "FILE...: mass-radius curves, over which em_bright.json averages; default: SLY",
    # campaign
    "events": "N: the first N, up to 1000; needed unless a file lists them",
    "seed_offset": "SEED: added to every event's sampler seed",
    "retry": ": also run the events whose rows have an error",
    "scheduler": "ADDRESS: default: a cluster on this machine",
    "workers": "W: default: one for each core or GPU",
    # watch
    "wait": f"S: for frames; default: {_WAIT:g}",
    "once": ": stop when no trigger is left",
    "rehearse": "MASS[:N]: load the programs for these chirp masses, in N detectors or all; "
    "default: 1.2 in all detectors and in one fewer, but nothing with --once",
}
SAMPLER = "config scale likelihood live_points devices"


def flag_of(name: str) -> str:
    """Return the flag that sets the argument of this name."""
    return "--" + name.replace("_", "-")


def add_flags(add: Callable[..., Any], names: str, **more: Any) -> None:
    """Pass flags to an `add_argument`, with `more` of its arguments. Spaces part the `names`."""
    for name in names.split():
        shown, text = FLAGS[name].split(": ", 1)
        options = _VALUES.get(value := shown.removesuffix("..."), {})
        options = options if "action" in options else options | {"metavar": value}
        repeats = {"nargs": "+", "action": "extend"} if value != shown else {}
        add(flag_of(name), **{"help": text} | options | repeats | _MORE.get(name, {}) | more)
