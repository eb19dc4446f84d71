"""`nox -s replay`: play frames of one second and a trigger to `watch`, and judge its alert."""

import argparse
import json
import shutil
import time
from pathlib import Path

import h5py
import numpy as np
from ligo.skymap.io import read_sky_map

from benchmarks.alerts.live import watching
from benchmarks.alerts.sky_maps import judged
from benchmarks.triggers import RATE, Merger, Single, merger, write_coinc, write_frames
from figures.common.markdown import ROOT
from swig_paper.support.run_folder import PROPERTIES, SKY_MAP

_SEED = 1  # of the injections: not that of the stored study
_NGC_4993 = {"ra": 3.44616, "dec": -0.408084, "luminosity_distance": 40.7}
# A template with GW170817's chirp mass, and what a matched filter finds in each detector.
_MASSES = 1.46, 1.297
_SINGLES = {
    "H1": Single(1187008882.4459, 18.3),
    "L1": Single(1187008882.4424, 22.8),
    "V1": Single(1187008882.4207, 3.1),
}
_STRAIN = {"H1": "H-H1_GW170817", "L1": "L-L1_GW170817_RAW", "V1": "V-V1_GW170817"}


def gw170817(data: Path, trigger: Path) -> tuple[Merger, int]:
    """Write its trigger. Returns its strain, with Livingston's glitch, and the sample rate."""
    strain, curves = {}, {}
    for detector, stem in _STRAIN.items():
        with h5py.File(data / f"{stem}-32s.hdf5") as file:
            strain[detector], clock = file["strain/Strain"][()], dict(file["strain/Strain"].attrs)
        f, psd = np.loadtxt(data / f"{detector}_psd.txt").T
        curves[detector] = f[1] - f[0], np.r_[np.zeros(round(f[0] / (f[1] - f[0]))), psd]
    write_coinc(trigger, _MASSES, _SINGLES, curves)
    return Merger(_NGC_4993, clock["Xstart"], strain, _SINGLES), round(1 / clock["Xspacing"])


def main() -> None:
    """Replay an event, and exit with status 1 if GW170817's alert misses what is known of it."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--injection", type=int, default=0, metavar="N", help="simulated neutron stars; default: 0")
    add("--gw170817", type=Path, metavar="DIR", help="its 32 s of strain, in place of an injection")
    add("--repeat", type=int, default=1, metavar="N", help="triggers, to follow the memory")
    add("--out", type=Path, default=ROOT / "runs" / "replay", metavar="DIR")
    args = parser.parse_args()
    for name in ("frames", "inbox", "runs"):
        shutil.rmtree(args.out / name, ignore_errors=True)
    args.out.mkdir(parents=True, exist_ok=True)
    trigger = args.out / "coinc.xml"
    if args.gw170817:
        found, rate = gw170817(args.gw170817, trigger)
    else:
        found, rate = merger(args.injection, _SEED), RATE
        found.write_trigger(trigger)

    def write(first: float, last: float) -> None:
        """Write the frames between two GPS times."""
        ends = [max(0, round((t - found.start) * rate)) for t in (first, last)]
        for detector, strain in found.strain.items():
            start = found.start + ends[0] / rate
            write_frames(args.out / "frames", detector, start, rate, strain[slice(*ends)])

    def go_on() -> None:
        for second in range(now, now + 2):
            time.sleep(1)
            write(second, second + 1)

    print("loading the programs, which at first takes a few minutes", flush=True)
    # GW170817's strain ends 1.6 s after it, so there is no use in waiting long for more.
    with watching(args.out, "--wait", "3") as live:
        write(0, now := int(found.singles["H1"].time) + 1)
        to_map, to_end = live.deliver(trigger, "event", go_on)
        print(
            f"the map came {to_map:.1f} s after the trigger, of which 2 s or more went on waiting"
        )
        print(f"for frames; the run folder was finished after {to_end:.1f} s", flush=True)
        for count in range(2, args.repeat + 1):
            to_map, _ = live.deliver(trigger, f"event-{count}")
            print(f"trigger {count}: {to_map:.1f} s, {live.megabytes:.0f} MB", flush=True)
    run = args.out / "runs" / "event"
    row = judged(read_sky_map(str(run / SKY_MAP), moc=True), found)
    print(
        f"{'NGC 4993' if args.gw170817 else 'the source'} lies at the {row['searched_prob']:.0%} "
        f"level in area and the {row['searched_prob_vol']:.0%} level in volume; "
        f"the 90% region has {row['area_90']:.1f} square degrees"
    )
    print(properties := json.loads((run / PROPERTIES).read_text()), f"saved in {run}", sep="\n")
    if args.gw170817 and not (row["searched_prob"] < 0.9 and properties["HasNS"] == 1):
        raise SystemExit("NGC 4993 should lie in the 90% region, and HasNS should be 1")


if __name__ == "__main__":
    main()
