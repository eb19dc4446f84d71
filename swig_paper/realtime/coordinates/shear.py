"""The shears of chirp mass and of time, which are fitted to the search's best peak."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from swig_paper.core.likelihood.parts import Nodes
from swig_paper.core.likelihood.reference import Aligned, Reference, aligned_binary
from swig_paper.effects.event import Event
from swig_paper.physics.inspiral import (
    POWERS,
    phase_terms,
    regress,
    spinning_shapes,
    spinning_terms,
    squared_chi_p,
)
from swig_paper.realtime.search.precessing import precession_matters
from swig_paper.waveform.compiled import FREQUENCIES
from swig_paper.waveform.models import WAVEFORMS

# The frequencies at which the shears are fitted. A long signal gathers SNR within a few Hz.
_GRID, _FINER = 16 * FREQUENCIES, 8
_TIDE = len(POWERS) - 1  # the place of the tides among the terms of the phase


class Shear(NamedTuple):
    """A map that makes two coordinates what the data measure best.

    Chirp mass becomes that of the whole phase curve, whatever the mass ratio, spins and tides.
    Time becomes that at which the loudest part of the signal passes the loudest detectors. Each
    slides around a circle by an amount that depends on the others, so the prior stays uniform.
    Shifts are in units of the prior's range.
    """

    lag: np.ndarray  # (G,) for a second of each group delay
    travel: np.ndarray  # (D,) for a second of each detector's delay
    # The shift of chirp mass that makes up for a unit of each of the `spinning_terms`...
    degeneracy: np.ndarray
    chirp_mass: np.ndarray  # ...when the terms are taken at this chirp mass
    offset: np.ndarray  # makes the shift zero at the best peak
    # The lag that a unit of each term adds. It serves in place of `lag` where precession makes the
    # waveform's own group delays flutter.
    term_lag: np.ndarray

    def chirp_mass_shift(self, aligned: Sequence[Any], precession: Any, xp: Any) -> Any:
        """Return the shift for the same arguments, whose own chirp mass is not read."""
        terms = spinning_terms([self.chirp_mass, *aligned[1:]], precession, xp)
        return sum(c * term for c, term in zip(self.degeneracy, terms, strict=True)) - self.offset

    def total_lag(self, aligned: Sequence[Any], precession: Any, delays: Any, xp: Any) -> Any:
        """Return the shift of time, for the same arguments and the group delays (G,)."""
        lag, terms = (self.lag * delays).sum(), spinning_terms(aligned, precession, xp)
        return lag + sum(c * term for c, term in zip(self.term_lag, terms, strict=True))


def phase_arguments(p: Mapping[str, Any], xp: Any = jnp) -> tuple[list[Any], Any]:
    """Return the first two arguments of `spinning_terms`, from a binary's numbers by name."""
    first, second = (p[f"spin_{i}x"] ** 2 + p[f"spin_{i}y"] ** 2 for i in "12")
    return [p[name] for name in Aligned._fields], squared_chi_p(p["mass_ratio"], first, second, xp)


def power_spectrum(event: Event, peak: Reference) -> tuple[np.ndarray, np.ndarray]:
    """Return an even grid (n,) in Hz, and the share of a peak's squared SNR at each frequency."""
    count = _GRID * (_FINER if event.long else 1)
    thin = slice(None, None, 1 + len(event.frequencies) // count)
    f = event.frequencies[thin]
    h = event.approximant.batch(f, aligned_binary(peak.binary)[None])[0, 0]
    # Precession is undefined at a frequency where the spin cancels the orbit's angular momentum.
    power = event.weights[:, thin] * np.abs(np.nan_to_num(h)) ** 2 + 1e-100
    return f, peak.snr**2 / peak.squared_snr @ (power / power.sum(1, keepdims=True))


def _tidal_shape(event: Event, peak: Reference, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return what the waveform has in place of the tidal term's f^(5/3), and its derivative."""
    binaries = [peak.binary, peak.binary._replace(lambda_2=peak.binary.lambda_2 + 1)]
    h = event.approximant.batch(f, np.array([aligned_binary(b) for b in binaries]))[0]
    first, second = (phase_terms(*binary)[_TIDE] for binary in binaries)
    shape = np.nan_to_num(np.angle(h[0] * h[1].conj())) / (second - first)
    return shape, np.gradient(shape, f) * (h[0] * h[1] != 0)


def _lever(f: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Weigh the group delays at f (n,), so that they give the slope of a line through the phase."""
    lever = -np.cumsum(power * (f - power @ f))  # from summing least squares by parts
    return lever / lever.sum()


def lag_weights(f: np.ndarray, power: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Do what `_lever` does, for the group delays at a few frequencies (G,)."""
    lever = _lever(f, power)
    weights = np.bincount(np.searchsorted((at[1:] + at[:-1]) / 2, f), lever, len(at)).clip(0)
    # Correct them as little as makes them exact for a constant and the post-Newtonian terms.
    coarse, fine = ((g / 100) ** np.r_[0, POWERS - 1][:, None] for g in (at, f))
    change = np.linalg.lstsq(coarse * weights**0.5, fine @ lever - coarse @ weights, rcond=1e-6)[0]
    return weights + weights**0.5 * change


def fit_shear(
    event: Event, nodes: Nodes, best: Reference, f: np.ndarray, power: np.ndarray
) -> tuple[Shear, float, float]:
    """Fit the shears to a peak that has this `power_spectrum`.

    Also returns how far the coordinate of chirp mass moves for a unit of the phase's leading term,
    and for a radian of phase.
    """
    mass_range, time_range = (np.ptp(event.prior[n][:2]) for n in ("chirp_mass", "geocent_time"))
    lag = lag_weights(f, power, nodes.frequencies[nodes.pairs[0]])
    terms, (shapes, slopes) = np.array(spinning_terms(best.binary, 0)), spinning_shapes(f)
    # The terms hold tides too roughly to serve, and stars precess less than black holes.
    flutters = precession_matters(event) and not WAVEFORMS[event.waveform].tides
    if event.loud and WAVEFORMS[event.waveform].tides:
        shapes[:, _TIDE], slopes[:, _TIDE] = _tidal_shape(event, best, f)
        flutters = WAVEFORMS[event.waveform].precession
    term_lag = _lever(f, power) @ slopes / (2 * np.pi) / time_range
    degeneracy, metric = regress(f, power, shapes)
    per_term = 3 / 5 * best.binary.chirp_mass / terms[0] / mass_range
    shear = Shear(
        lag=lag * (not flutters) / time_range,
        travel=best.snr**2 / best.squared_snr / time_range,
        degeneracy=degeneracy * per_term,
        chirp_mass=np.array(best.binary.chirp_mass),
        offset=np.array(degeneracy @ terms * per_term),
        term_lag=term_lag * flutters,
    )
    return shear, per_term, abs(per_term / metric[0, 0])
