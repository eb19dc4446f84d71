"""The configurations on offer: the paper's, and `realtime`. Nothing here imports JAX."""

from dataclasses import replace

from swig_paper.core.configurations import TABLE_II, Config
from swig_paper.sampler.errors import InputError
from swig_paper.sampler.sizes import check_sizes

LIKELIHOODS = ("full", "binned", "spline")
MAX_EFFORT = 3  # rounds of `realtime`, by default; together they take up to six times the first
SCALES = ("laptop", "paper")


CONFIGS = {"realtime": Config("realtime", "spline", kernel="realtime", blind=True), **TABLE_II}


def configuration(
    name: str = "realtime",
    *,
    scale: str = "laptop",
    likelihood: str | None = None,
    live_points: int = 512,
    devices: int | None = None,
) -> Config:
    """Say how to sample.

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
