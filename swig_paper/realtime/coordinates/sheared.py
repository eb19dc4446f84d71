"""`realtime`'s map from the cube: the paper's, after a `Proposal` and a `Shear` (docs/method.md).

It may also take spins and tides by what the phase measures of them, and the total angular momentum
J for the axis of the binary's orientation.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.core.coordinates import INTRINSIC, Quantiles
from swig_paper.core.priors import CATALOGUE_PRIOR, LARGE_SPIN
from swig_paper.core.waveform import BINARY
from swig_paper.effects.coordinates import Shaped
from swig_paper.effects.event import Event
from swig_paper.physics.inspiral import effective_tide
from swig_paper.physics.orientation import ANGLES, about_orbit
from swig_paper.realtime.coordinates.measured import spin_from, tides_from
from swig_paper.realtime.coordinates.proposal import Proposal, wrapped
from swig_paper.realtime.coordinates.shear import Shear, phase_arguments
from swig_paper.realtime.search.precessing import precession_matters
from swig_paper.waveform.models import WAVEFORMS, absent

_TIDES = ("lambda_1", "lambda_2")
_HEARS_SMALL_SPINS = 45.0  # SNR, from which even they are confined to a curved ridge


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sheared(Shaped):
    """The whole map. Its `quantiles` also hold ln(simple prior / proposal)."""

    shear: Shear
    proposal: Proposal
    about_j: np.ndarray | None  # () the chirp mass at which to find J, if that is the axis
    # (3,) whether the first spin, the second and the tides have the coordinates of `measured`.
    measured: np.ndarray

    def quantiles(self, x: Array) -> Quantiles:
        u = self.proposal.transform(x)
        log_proposal = self.proposal.log_density(u)
        u, density = self._unmeasured(u, jnp)
        u["log_prior_ratio"] = jnp.log(density) - log_proposal
        if self.about_j is None:
            return u
        binary = {name: self.value(name, u) for name in INTRINSIC}
        return u | about_orbit(u, binary | {"chirp_mass": jnp.asarray(self.about_j)})

    def _unmeasured(self, u: Quantiles, xp: Any) -> tuple[Quantiles, Any]:
        """Turn those into the spins' sizes and tilts and the tides. Also return their density."""
        q = self.value("mass_ratio", u)
        # A fixed tide still needs a weight above zero, though the result is then not used.
        first, second = (self.edges[name][1] - self.edges[name][0] + 1e-9 for name in _TIDES)
        share = effective_tide(q, first, 0) / effective_tide(q, first, second)
        found = [
            *(spin_from(u[f"tilt_{i}"], u[f"a_{i}"], xp) for i in "12"),
            (*tides_from(u["lambda_1"], u["lambda_2"], share, xp), 1.0),
        ]
        u, pairs, product = dict(u), [("a_1", "tilt_1"), ("a_2", "tilt_2"), _TIDES], 1.0
        for applies, pair, (*values, density) in zip(self.measured, pairs, found, strict=True):
            u |= {n: xp.where(applies, v, u[n]) for n, v in zip(pair, values, strict=True)}
            product = product * xp.where(applies, density, 1)
        return u, product

    def spins_and_tides(self, u: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return these and the mass ratio, with cosines for tilts, from columns of a cube (n,).

        No proposal is applied.
        """
        u = self._unmeasured(u, np)[0]
        wanted = "mass_ratio", "a_1", "tilt_1", "a_2", "tilt_2", *_TIDES
        return {name: self.value(name, u) for name in wanted}

    def intrinsic(self, u: Quantiles) -> dict[str, Array]:
        p = super().intrinsic(u)
        shifted = wrapped(u["chirp_mass"] + self.shear.chirp_mass_shift(*phase_arguments(p), jnp))
        return p | {"chirp_mass": self.value("chirp_mass", {"chirp_mass": shifted})}

    def slow(self, u: Quantiles, binary: Array, group_delays: Array) -> tuple[Any, Array]:
        """Return the factor on the intrinsic parameters, and the shear's lag."""
        arguments = phase_arguments(dict(zip(BINARY, binary, strict=True)))
        lag = self.shear.total_lag(*arguments, group_delays, jnp)
        return super().slow(u, binary, group_delays), lag

    def sampled(self, cache: tuple[Any, Array], u: Quantiles, delays: Array) -> Array:
        return wrapped(u["arrival"] - cache[1] - (self.shear.travel * delays).sum())

    def log_prior_ratio(self, cache: tuple[Any, Array], u: Quantiles) -> Array:
        return u["log_prior_ratio"] + super().log_prior_ratio(cache[0], u)


def is_isotropic(event: Event) -> bool:
    """Tell whether the prior favours no orientation of the binary."""
    angles = set(ANGLES) - set(absent(event.waveform))
    whole = (np.allclose(event.prior[n][:2], CATALOGUE_PRIOR[n][:2], atol=0.01) for n in angles)
    return all(whole) and not angles & event.factors.keys()


def sheared(event: Event, shaped: Shaped, shear: Shear) -> Sheared:
    """Add a shear, and take the orientation and the spins as the data measure them.

    That is only done where the prior has its usual shape in those.
    """
    prior, physics = event.prior, WAVEFORMS[event.waveform]
    swings = precession_matters(event) or (physics.precession and physics.harmonics[1:])
    any_spin = event.long or event.loudness > _HEARS_SMALL_SPINS
    spins = [
        prior[f"a_{i}"].low == 0
        and prior[f"a_{i}"].high > (0 if any_spin else LARGE_SPIN)
        and prior[f"tilt_{i}"] == CATALOGUE_PRIOR[f"tilt_{i}"]
        for i in "12"
    ]
    tides = all(prior[name].low < prior[name].high for name in _TIDES)
    return Sheared(
        **vars(shaped),
        shear=shear,
        proposal=Proposal.uniform(),
        about_j=shear.chirp_mass if swings and is_isotropic(event) else None,
        measured=np.array([*spins, tides]),
    )
