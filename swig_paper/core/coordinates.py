"""From the sampler's unit cube to physical parameters (paper, section III B).

The coordinates are the prior's own quantiles, with the sky in a frame along a detector baseline.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.arithmetic import cos_sin
from swig_paper.core.detectors import baseline_frame
from swig_paper.core.observation import Observation
from swig_paper.core.priors import PARAMETERS, Prior
from swig_paper.core.waveform import BINARY

INTRINSIC = PARAMETERS[: PARAMETERS.index("iota") + 1]
# The last is time or distance, whichever is not marginalised.
COORDINATES = (*INTRINSIC, "azimuth", "zenith", "psi", "arrival")

Quantiles = dict[str, Any]  # by the names of the `COORDINATES`


def sine(cos: Any, xp: Any = jnp) -> Array:
    """Return the sine of a polar angle."""
    return xp.sqrt(xp.maximum(1 - cos**2, 0))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Coordinates:
    """The paper's map from the cube. Other maps override its methods."""

    edges: dict[str, np.ndarray]  # of the prior: see `Range.edges`
    frame: np.ndarray  # (3, 3) axes of the sky's coordinates

    def quantiles(self, x: Array) -> Quantiles:
        """Return each parameter's quantile in the prior, at a point of the cube."""
        return dict(zip(COORDINATES, x, strict=False))

    def value(self, name: str, u: Quantiles) -> Any:
        """Return the function of a parameter that is uniform in the prior, such as cos(iota)."""
        low, high = self.edges[name]
        return low + u[name] * (high - low)

    def intrinsic(self, u: Quantiles) -> dict[str, Array]:
        """Return the `value` of each intrinsic parameter, and the spins' components."""
        p = {name: self.value(name, u) for name in INTRINSIC}
        for i in "12":
            cos, sin = cos_sin(p[f"spin_azimuth_{i}"] / (2 * np.pi))
            size, cos_tilt = p[f"a_{i}"], p[f"tilt_{i}"]
            in_plane = size * sine(cos_tilt)
            spin = {"x": in_plane * cos, "y": in_plane * sin, "z": size * cos_tilt}
            p |= {f"spin_{i}{axis}": value for axis, value in spin.items()}
        return p

    def binary(self, u: Quantiles) -> Array:
        """Return the waveform's vector (11,)."""
        p = self.intrinsic(u)
        p["iota"] = jnp.arccos(p["iota"])
        return jnp.stack([p[name] for name in BINARY])

    def on_sky(self, u: Quantiles) -> tuple[Array, Array]:
        """Return the source's azimuth in turns, and its height along the frame's pole."""
        return u["azimuth"], 2 * u["zenith"] - 1

    def direction(self, u: Quantiles) -> Array:
        """Return the Earth-fixed unit vector (3,) to the source."""
        turns, height = self.on_sky(u)
        cos, sin = cos_sin(turns)
        across, (first, second, pole) = jnp.sqrt(1 - height**2), self.frame
        return across * cos * first + across * sin * second + height * pole

    def slow(self, u: Quantiles, binary: Array, group_delays: Array) -> Any:
        """Return what the next two methods need of the waveform, which here is nothing."""

    def sampled(self, cache: Any, u: Quantiles, delays: Array) -> Array:
        """Return the prior's quantile of time or distance, given the detectors' delays (D,)."""
        return u["arrival"]

    def log_prior_ratio(self, cache: Any, u: Quantiles) -> Array:
        """Return ln of the prior's density over that from which the sampler draws."""
        return jnp.zeros(())


def edges_of(prior: Prior) -> dict[str, np.ndarray]:
    """Return the `edges` of coordinates for this prior."""
    return {name: prior[name].edges for name in (*INTRINSIC, "psi")}


def paper_coordinates(event: Observation) -> Coordinates:
    """Return the map whose pole on the sky is the line between the first two detectors."""
    return Coordinates(edges_of(event.prior), baseline_frame(*event.network.positions[:2]))
