"""How often the check of the data is wrong: `python -m benchmarks.false_alarms [FOLDER...]`.

Each folder holds 32 s of real strain in GWOSC's files, with a merger near its middle.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from benchmarks.simulated_strain import TRIGGER, burst, merger, noise, save, save_curve
from swig_paper import InputError, from_strain

STRETCHES = 200
_MASSES = [(1.2, 1.6), (5, 9), (10, 20), (25, 45), (50, 200)]


def alarms(trigger: float, files: dict[str, Path], **options: Any) -> list[str]:
    """List whatever the check refuses, warns of or leaves out, but for an anti-aliasing filter."""
    try:
        event = from_strain(trigger, files, gate=False, **options)
    except InputError as error:
        return [str(error)]
    found = list(event.warnings)
    for report in event.report.values():
        found += [note for note in report["notes"] if "low-pass" not in note]
        if report["band"][1] < min(2000, 0.35 * report["sample_rate"]):
            found.append(f"the band ends at {report['band'][1]:g} Hz")
    return found


def _setting(index: int, folder: Path) -> dict[str, Any]:
    """Take every range of mass in turn, with the noise estimated and given."""
    (folder / "wide.prior").write_text("geocent_time = -0.5 0.5")
    options = {"chirp_mass": _MASSES[index % 5], "prior": folder / "wide.prior"}
    return options | ({"psd": {"H1": save_curve(folder)}} if index % 2 else {})


def noise_alone(folder: Path) -> Iterator[list[str]]:
    """Check two detectors' noise, at three sample rates."""
    for index in range(STRETCHES):
        rate = (4096, 2048, 8192)[index % 3]
        strain = {"H1": noise(2 * index), "L1": noise(2 * index + 1, rate)}
        yield alarms(TRIGGER, save(folder, strain), **_setting(index, folder))


def mergers(folder: Path) -> Iterator[list[str]]:
    """Check mergers from all over the prior, in one detector, so that no other vouches."""
    for index in range(STRETCHES):
        rng, options = np.random.default_rng([1, index]), _setting(index, folder)
        spins = rng.normal(size=(2, 3))
        spins *= rng.uniform(0, 0.99, (2, 1)) / np.linalg.norm(spins, axis=1, keepdims=True)
        mass = rng.uniform(*options["chirp_mass"])
        signal = merger(
            mass, 10 * 30 ** rng.random(), rng.uniform(-0.5, 0.5), rng.uniform(0.125, 1),
            (spins.ravel() * (0.05 if mass < 3 else 1)).tolist(), np.arccos(rng.uniform(-1, 1)),
        )  # fmt: skip
        yield alarms(TRIGGER, save(folder, {"H1": noise(1000 + index) + signal}), **options)


def glitches(folder: Path, earliest: float, latest: float) -> Iterator[list[str]]:
    """Check glitches in one of two detectors, near a merger. An alarm must give the time."""
    for index in range(STRETCHES // 2):
        rng, options = np.random.default_rng([2, index]), _setting(index, folder)
        time, frequency = rng.uniform(earliest, latest), 60 * 8 ** rng.random()
        width = 0.3 * 10 ** rng.random() / frequency
        signal = merger(float(np.mean(options["chirp_mass"])), 12)
        strain = {d: noise(2000 + 2 * index + i) + signal for i, d in enumerate(("H1", "L1"))}
        strain["H1"] += burst(15 * 20 ** rng.random(), time, frequency, width)
        found = alarms(TRIGGER, save(folder, strain), **options | {"prior": None})
        named = [text for text in found if text.startswith("H1") and "glitch" in text]
        yield [
            t for t in named if abs(float(t.split("GPS ")[1].split(":")[0]) - TRIGGER - time) < 0.05
        ]


def real_noise(folders: list[Path]) -> Iterator[list[str]]:
    """Check each detector's separate stretches of 4 s that lie before and after the merger."""
    for path in sorted(path for folder in folders for path in folder.glob("*.hdf5")):
        with h5py.File(path) as file:
            start = file["strain/Strain"].attrs["Xstart"]
        for second in (2, 6, 10, 20, 24, 28):
            yield alarms(start + second, {path.name[2:4]: path}, chirp_mass=(25, 45))


def main() -> None:
    """Print a table of the counts, and then each false alarm."""
    false: list[str] = []
    print("| Strain | Stretches | With an alarm |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, trials, wanted in [
            ("Simulated noise, two detectors", noise_alone(folder), False),
            ("Real noise, one detector", real_noise([*map(Path, sys.argv[1:])]), False),
            ("A merger of SNR 10 to 300, one detector", mergers(folder), False),
            ("A glitch of SNR 15 to 300, 0.15 to 1.5 s early", glitches(folder, -1.5, -0.15), True),
            ("The same, within 0.1 s of the merger", glitches(folder, -0.1, 0.1), True),
        ]:
            found = list(trials)
            print(f"| {title} | {len(found)} | {sum(map(bool, found))} |", flush=True)
            false += [
                f"{title}, {i}: {texts[0]}" for i, texts in enumerate(found) if texts and not wanted
            ]
    print(*false, sep="\n")


if __name__ == "__main__":
    main()
