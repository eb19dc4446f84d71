"""What the benchmark times: a command line for each case."""

from typing import NamedTuple

from figures.further.figure_populations import TITLES


class Case(NamedTuple):
    """Runs of one command line, each in a fresh process."""

    title: str
    line: str  # Python's arguments, with {index} for the run, {data} for --data and {root} for here
    size: int = 1
    beside: str | None = None  # the case to which its times are given as a ratio
    cores: int = 1
    cold: bool = False  # with an empty cache


_RUN = "-m swig_paper run --out=run --overwrite "
_INJECTION = _RUN + "--catalogue-seed=1 --injection={index} "  # of the events used in tuning
_FRESH = _RUN + "--catalogue-seed=6 --injection={index} "
_API, _PROBE = "{root}/benchmarks/speed/through_api.py ", "-m benchmarks.probes "
_RECORDED = _API + "{data}/catalogue/events.csv {index} "
_TWO_HOURS = _RUN + "--detectors ET CE --f-min=5 --chirp-mass 1.21 1.22 --injection-file="
_GW150914 = _RUN + "--event=GW150914 --data={data}/gw150914 "
_GW170817 = _RUN + "--event=GW170817 --data={data}/gw170817 --seed={index} "
_GW190412 = _RUN + (
    "--trigger=1239082262.17 --duration=6 --f-min=20 --f-max=1024 --strain"
    " H1={data}/gw190412/H-H1_GW190412-8s.hdf5 L1={data}/gw190412/L-L1_GW190412-8s.hdf5"
    " --psd H1={data}/gw190412/H1_psd.txt L1={data}/gw190412/L1_psd.txt "
)
_SOURCES = {"stars": "spinning_stars", "mixed": "mixed", "light": "light_black_holes"}


def _envelopes(folder: str, detectors: str = "H1 L1") -> str:
    return " ".join(
        f"--calibration={d}={{data}}/{folder}/{d}_CalEnv.txt" for d in detectors.split()
    )


# By the stems of their files in results/benchmark/.
CASES = {
    "catalogue/warm": Case("the paper's prior", _FRESH, 5),
    "catalogue/resident": Case("the same, `analyse` again", _API + "resident {index}", 5),
    "catalogue/cold": Case("the same, with an empty cache", _FRESH, cold=True),
    "black-holes/heavy": Case("real black holes, with the default model", _RECORDED + "12 200", 6),
    "black-holes/light": Case(
        "light ones, `IMRPhenomXPHM`, with an empty cache",
        _RECORDED + "5 12 IMRPhenomXPHM",
        cold=True,
    ),
    **{
        f"scaling/live-{n}": Case(f"{n} live points", _INJECTION + f"--live-points={n}")
        for n in (512, 1024, 2048)
    },
    **{f"scaling/{s}-s": Case(f"{s} s of data", _PROBE + f"duration {s}") for s in (128, 1280)},
    **{
        f"populations/{name}{suffix}": Case(
            TITLES[name] + more, _API + source + " {index}", 3, beside, cores
        )
        for name, source in _SOURCES.items()
        for suffix, more, beside, cores in [
            ("", "", None, 1),
            ("-two-cores", ", on two cores", f"populations/{name}", 2),
        ]
    },
    "two-hours/aligned": Case("aligned spins and tides", _TWO_HOURS + "aligned.csv"),
    "two-hours/precessing": Case("17 parameters", _TWO_HOURS + "precessing.csv"),
    "kernel/high-res": Case("High-Res", _INJECTION + "--config=high-res", 3),
    "kernel/baseline": Case("Baseline", _INJECTION + "--config=baseline", 2),
    "kernel/time-marginalised": Case(
        "Time-marginalised", _INJECTION + "--config=time-marginalised", 2, "kernel/baseline"
    ),
    "kernel/baseline-2048": Case(
        "Baseline, 2048 live points",
        _INJECTION + "--config=baseline --live-points=2048",
        beside="kernel/baseline",
    ),
    "probes/collectives": Case("the exchanges between devices", _PROBE + "collectives"),
    "probes/full": Case("paper's kernel, `full`, projected", _PROBE + "iterations full 1"),
    "probes/binned": Case("paper's kernel, `binned`, projected", _PROBE + "iterations binned 3"),
    "probes/spline": Case("paper's kernel, `spline`, projected", _PROBE + "iterations spline 19"),
    "probes/jim": Case("Jim, 128 bins, projected", _PROBE + "jim 128 20"),
    **{
        f"real/GW150914-{waveform}": Case(
            f"ours, {waveform}", _GW150914 + f"--waveform={waveform}", 3
        )
        for waveform in ("IMRPhenomXPHM", "IMRPhenomPv2", "IMRPhenomD")
    },
    # Its envelopes end at 1024 Hz.
    "calibration/GW150914": Case("GW150914", _GW150914 + "--f-max=1024 --seed={index}", 3),
    "calibration/GW150914-with": Case(
        "GW150914, with calibration error",
        _GW150914 + "--f-max=1024 --seed={index} " + _envelopes("gw150914"),
        3,
        "calibration/GW150914",
    ),
    "calibration/GW170817": Case("GW170817", _GW170817, 3),
    "calibration/GW170817-with": Case(
        "GW170817, with calibration error",
        _GW170817 + _envelopes("gw170817", "H1 L1 V1"),
        3,
        "calibration/GW170817",
    ),
    **{
        f"real/GW190412-{name}": Case(name, _GW190412 + f"--chirp-mass 13 18 --waveform={name}")
        for name in ("IMRPhenomPv2", "IMRPhenomXPHM", "IMRPhenomXHM")
    },
    "real/GW190412-calibration": Case(
        "IMRPhenomXPHM, calibration and LVK's prior",
        _GW190412
        + "--waveform=IMRPhenomXPHM --prior={root}/data/GW190412.prior "
        + _envelopes("gw190412"),
    ),
    "real/GW151012": Case(
        "GW151012, ours",
        _RUN + "--coinc={data}/alerts/gw151012/coinc.xml.gz --strain"
        " H1={data}/alerts/gw151012/H-H1_*.hdf5 L1={data}/alerts/gw151012/L-L1_*.hdf5",
    ),
    "real/GW170823": Case(
        "GW170823, ours",
        _RUN + "--coinc={data}/alerts/gw170823/event.json --strain"
        " H1={data}/alerts/gw170823/H-H1_*.hdf5 L1={data}/alerts/gw170823/L-L1_*.hdf5"
        " --asd H1={data}/alerts/gw170823/H1_asd.txt L1={data}/alerts/gw170823/L1_asd.txt",
    ),
}
