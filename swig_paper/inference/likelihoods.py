"""The likelihood for other people's code: at rows of parameters, and on the unit cube."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from swig_paper.core.coordinates import COORDINATES
from swig_paper.core.likelihood.full import full
from swig_paper.core.likelihood.parts import Compression
from swig_paper.core.model import CubeLikelihood
from swig_paper.core.priors import CATALOGUE_PRIOR, PARAMETERS, Range
from swig_paper.effects import calibration
from swig_paper.effects.event import Event
from swig_paper.fast.audit import exact_log_likelihood
from swig_paper.fast.model import build, log_likelihood_at, rows_at_points
from swig_paper.fast.modes import spline_of
from swig_paper.fast.pieces import choose_pieces
from swig_paper.physics.parameters import exported
from swig_paper.realtime.search.aligned import with_snr_and_response
from swig_paper.sampler.errors import InputError
from swig_paper.waveform.models import WAVEFORMS

_PERIODS = {"psi": np.pi} | dict.fromkeys(
    ("spin_azimuth_1", "spin_azimuth_2", "ra", "phase"), 2 * np.pi
)
_ROUNDING = 1e-6  # by which a row may pass the prior's edge; a GPS time is rounded to a fifth of it
_FACE = 1e-12  # points are kept so far inside the cube, on whose faces the map is singular


def _check_choice(what: str, value: str, *known: str) -> None:
    if value not in known:
        raise InputError(f"unknown {what} {value!r}: choose from {', '.join(known)}")


def _spline(event: Event) -> Compression:
    return spline_of(event, choose_pieces(event))


def _parameters(event: Event, rows: pd.DataFrame) -> pd.DataFrame:
    """Read the columns that ln L needs as finite numbers, with time from the trigger."""
    errors = [name for detector in event.calibration for name in calibration.names(detector)]
    for name in rows:
        if str(name).startswith("recalib_") and "_frequency_" not in name and name not in errors:
            raise InputError(f"the rows have {name}, but the event has no such calibration error")
    origin = dict.fromkeys([*PARAMETERS, *errors], 0.0) | {"geocent_time": event.trigger}
    fixed = {
        name: low + origin[name] for name, (low, high, _) in event.prior.items() if low == high
    }
    if missing := [name for name in origin if name not in rows and name not in fixed]:
        raise InputError(f"the rows lack {', '.join(missing)}")
    table = pd.DataFrame(index=rows.index)
    for name in origin:
        given = rows[name] if name in rows else pd.Series(fixed[name], rows.index)
        table[name] = pd.to_numeric(given, errors="coerce").astype(float) - origin[name]
        if len(bad := given[~np.isfinite(table[name])]):
            raise InputError(f"{name} is {bad.iloc[0]} in row {bad.index[0]}, not a finite number")
    return table


def _refuse_outside(
    table: pd.DataFrame, ranges: Mapping[str, Range], trigger: float, where: str
) -> None:
    for name, (low, high, _) in ranges.items():
        beyond = table[name] - (low - _ROUNDING)
        if name in _PERIODS:
            beyond %= _PERIODS[name]
        if len(bad := table[name][~beyond.between(0, high - low + 2 * _ROUNDING)]):
            origin = trigger if name == "geocent_time" else 0
            value = round(bad.iloc[0] + origin, 6)
            raise InputError(
                f"{name} is {value:.14g} in row {bad.index[0]}, which is not from "
                f"{low + origin:.14g} to {high + origin:.14g}, {where}"
            )


def _limits(event: Event) -> dict[str, Range]:
    """Return the ranges in which a row means something, whatever the prior."""
    tides = WAVEFORMS[event.waveform].tides
    return {
        **dict.fromkeys(("chirp_mass", "luminosity_distance"), Range(1e-3, np.inf)),
        "mass_ratio": Range(1e-3, 1.0),
        **dict.fromkeys(("a_1", "a_2"), Range(0.0, 1.0)),
        **{name: Range(0.0, np.inf if name in tides else 0.0) for name in ("lambda_1", "lambda_2")},
        "geocent_time": Range(-event.duration, event.duration),
    }


def _spline_ranges(event: Event) -> dict[str, Range]:
    """Return the prior, as the rows of a posterior fill it."""
    ranges = dict(event.prior)
    if ranges["ra"].low < ranges["ra"].high:  # it holds on the whole sky, also outside a box
        ranges |= {name: CATALOGUE_PRIOR[name] for name in ("ra", "dec")}
    if not WAVEFORMS[event.waveform].precession:  # the rows hold only a spin's aligned part
        for i in "12":
            ranges |= {f"a_{i}": Range(0.0, ranges[f"a_{i}"].high), f"tilt_{i}": Range(0.0, np.pi)}
    return ranges


def _with_open_prior(event: Event) -> Event:
    """Give the event a prior whose cube can name any row: nothing is fixed, or near an edge."""
    masses, window = event.prior["chirp_mass"], event.prior["geocent_time"]
    prior = {
        **CATALOGUE_PRIOR,
        "chirp_mass": Range(masses.low / 2, 2 * masses.high),
        "geocent_time": Range(window.low - 1, window.high + 1),
    }
    wide = {"means": np.zeros(calibration.SHAPE), "sigmas": np.ones(calibration.SHAPE)}
    envelopes = {name: one._replace(**wide) for name, one in event.calibration.items()}  # type: ignore[arg-type]
    return replace(event, prior=prior, factors={}, calibration=envelopes)


@threadpool_limits.wrap(1)  # so that the order of sums does not depend on the cores
def log_likelihood(
    event: Event, rows: pd.DataFrame | pd.Series | Mapping[str, Any], likelihood: str = "spline"
) -> Any:
    """Return ln L over noise, with nothing marginalised, as posterior.csv has it.

    Args:
        event: the data, the waveform and the prior.
        rows: a table like posterior.csv, or a dict for one row. It needs the 17 parameters, with
            `geocent_time` in GPS seconds, and the `recalib_` columns if the event has calibration
            error. Parameters that the prior fixes may be left out. Derived columns are not read.
        likelihood: "spline" is fast, but holds only within the event's prior. It first takes about
            a second to compress the data, so pass many rows at once. "full" sums over every
            frequency, and holds for any binary.

    Returns an array with a value for each row, or a number for a dict of numbers.
    """
    _check_choice("likelihood", likelihood, "spline", "full")
    if not isinstance(rows, pd.DataFrame):
        if any(np.ndim(value) for _, value in rows.items()):
            return log_likelihood(event, pd.DataFrame(dict(rows)), likelihood)
        return float(log_likelihood(event, pd.DataFrame([dict(rows)]), likelihood)[0])
    table = _parameters(event, rows)
    _refuse_outside(
        table, _limits(event), event.trigger, f"as this segment and {event.waveform} need"
    )
    if table.empty:
        return np.zeros(0)
    event = with_snr_and_response(event)
    if likelihood == "full":
        return exact_log_likelihood(event, table)
    where = 'the prior for which the fast likelihood is built: widen it, or pass likelihood="full"'
    _refuse_outside(table, _spline_ranges(event), event.trigger, where)
    opened = _with_open_prior(event)
    return log_likelihood_at(opened, build(opened, _spline(event)), table)


def _on_cube(model: CubeLikelihood, x: Array) -> Array:
    inside, x = jnp.all((x >= 0) & (x <= 1)), jnp.clip(x, _FACE, 1 - _FACE)
    log_l = model.fast(model.slow(x), x)
    return jnp.where(inside & ~jnp.isnan(log_l), log_l, -np.inf)


@dataclass(frozen=True)
class UnitCube:
    """An event's inference, as a likelihood under a uniform prior on the unit cube."""

    # ln L over noise at one point (dimension,), and -inf outside the cube. It suits `jax.jit` and
    # `jax.vmap`. It is also a pytree: pass it as an argument, and the data are not compiled in.
    log_likelihood: jax.tree_util.Partial = field(repr=False)
    dimension: int
    periodic: tuple[int, ...]  # the coordinates in which 0 and 1 are the same place
    _event: Event = field(repr=False)
    _model: CubeLikelihood = field(repr=False)

    def rows(self, points: ArrayLike, seed: int | np.random.Generator = 0) -> pd.DataFrame:
        """Return the rows of posterior.csv at points (n, dimension) of the cube.

        The marginalised parameters are drawn from their conditional posterior, with this seed.
        """
        x = np.atleast_2d(np.asarray(points, float))
        if x.shape[1:] != (self.dimension,) or not len(x) or not np.all((x >= 0) & (x <= 1)):
            raise InputError(f"the points must have shape (n, {self.dimension}), and lie in 0..1")
        rng = np.random.default_rng(seed)
        found = rows_at_points(self._event, self._model, x.clip(_FACE, 1 - _FACE), rng)
        return exported(
            found.drop(columns="log_prior_ratio"),
            self._event.trigger,
            self._event.reference_frequency,
        )


@threadpool_limits.wrap(1)
def cube_likelihood(
    event: Event, likelihood: str = "spline", marginalise: str = "distance"
) -> UnitCube:
    """Return the marginalised likelihood in the paper's coordinates, for any JAX sampler.

    The evidence under a uniform prior on the cube is the Bayes factor of signal against noise.
    Where the event's prior is not uniform in these coordinates, the likelihood carries the ratio.

    Args:
        event: the data, the waveform and the prior.
        likelihood: "spline", or "full" for the sum over every frequency.
        marginalise: "distance" or "time". The phase is always marginalised.
    """
    _check_choice("likelihood", likelihood, "spline", "full")
    _check_choice("parameter to marginalise", marginalise, "distance", "time")
    higher_modes = len(WAVEFORMS[event.waveform].harmonics) > 1
    if higher_modes and (likelihood, marginalise) != ("spline", "distance"):
        raise InputError(
            f'{event.waveform} has higher modes, so it needs likelihood="spline" and '
            'marginalise="distance"'
        )
    event = with_snr_and_response(event)
    model = build(event, _spline(event) if likelihood == "spline" else full(event), marginalise)
    circles = [n for n, period in _PERIODS.items() if np.ptp(event.prior[n][:2]) > period - 1e-3]
    periodic = [i for i, name in enumerate(COORDINATES) if name in ("azimuth", *circles)]
    errors = len(event.detectors) * np.prod(calibration.SHAPE).item() * bool(event.calibration)
    dimension = len(COORDINATES) + errors
    periodic += range(len(COORDINATES), dimension)
    function = jax.tree_util.Partial(_on_cube, jax.device_put(model))
    return UnitCube(function, dimension, tuple(periodic), event, model)
