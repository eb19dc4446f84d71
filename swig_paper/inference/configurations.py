"""The configurations (paper, Table II, and `realtime`). Nothing here imports JAX."""

from dataclasses import dataclass, replace

from swig_paper.support.errors import InputError
from swig_paper.support.sizes import check_sizes

CATALOGUE_SIZE = 1000
LIKELIHOODS = ("full", "binned", "spline")
MAX_EFFORT = 3  # rounds of `realtime`, by default; together they take up to six times the first
SCALES = ("laptop", "paper")


@dataclass(frozen=True)
class Config:
    """How to sample. Make one with `configuration`."""

    name: str
    likelihood: str
    kernel: str = "swig"  # names one of the `strategies`
    sweeps: int = 1
    marginalise: str = "distance"  # or "time"; and always the phase
    devices: int = 1
    live_points: int = 512
    blind: bool = False  # search for the reference even where the true values are known


CONFIGS = {
    config.name: config
    for config in [
        Config("realtime", "spline", kernel="realtime", blind=True),
        Config("baseline", "full"),
        Config("high-res", "full", sweeps=3),
        Config("sharded", "full", devices=4),
        Config("heterodyned", "binned"),
        Config("time-marginalised", "binned", marginalise="time"),
        Config("nss", "full", kernel="nss", sweeps=3),
    ]
}


def configuration(
    name: str = "realtime",
    *,
    scale: str = "laptop",
    likelihood: str | None = None,
    live_points: int = 512,
    devices: int | None = None,
) -> Config:
    """How to sample.

    Args:
        name: one of `CONFIGS` (docs/usage.md).
        scale: "paper" has Table II's likelihood, and "laptop" has `spline`.
        likelihood: "full", "binned" or "spline", whatever the scale.
        live_points: a multiple of 8.
        devices: to shard the chains over; by default 4 for "sharded", and otherwise 1.
    """
    choices = [("configuration", name, CONFIGS), ("scale", scale, SCALES)]
    for what, value, known in [*choices, ("likelihood", likelihood or "spline", LIKELIHOODS)]:
        if value not in known:
            raise InputError(f"unknown {what} {value!r}: choose from {', '.join(known)}")
    config = CONFIGS[name]
    devices = config.devices if devices is None else devices
    check_sizes(live_points, devices)
    return replace(
        config,
        likelihood=likelihood or (config.likelihood if scale == "paper" else "spline"),
        live_points=live_points,
        devices=devices,
    )
