"""The configurations of the sampler (paper, Table II). Nothing here imports JAX."""

from dataclasses import dataclass

CATALOGUE_SIZE = 1000


@dataclass(frozen=True)
class Config:
    """How to sample."""

    name: str
    likelihood: str  # "full", "binned", or another compression
    kernel: str = "swig"  # or "nss", which has no blocks
    sweeps: int = 1
    marginalise: str = "distance"  # or "time"; and always the phase
    devices: int = 1
    live_points: int = 512
    blind: bool = False  # search for the reference even where the true values are known


TABLE_II = {
    config.name: config
    for config in [
        Config("baseline", "full"),
        Config("high-res", "full", sweeps=3),
        Config("sharded", "full", devices=4),
        Config("heterodyned", "binned"),
        Config("time-marginalised", "binned", marginalise="time"),
        Config("nss", "full", kernel="nss", sweeps=3),
    ]
}
