"""The density of an event's prior at rows of its posterior (docs/formats.md)."""

from typing import Any

import numpy as np

from swig_paper.core.priors import CATALOGUE_PRIOR
from swig_paper.effects.calibration import values_of
from swig_paper.effects.event import Event
from swig_paper.effects.factors import product
from swig_paper.physics.parameters import masses
from swig_paper.waveform.models import WAVEFORMS

_NODES = (np.arange(64)[:, None] + 0.5) / 64  # of an integral over the logarithm of a spin's size
_FIXED = 2e-9  # the relative width of a range that stands for one value, with room for rounding


def _simple(event: Event, name: str, x: Any) -> Any:
    """Return the density of a parameter's range without its factors, or 1 if it is fixed."""
    low, high, kind = bounds = event.prior[name]
    if high - low <= _FIXED * max(abs(low), 1):
        return 1.0
    return bounds.density(x) * (3 if kind == "volume" else 1) / np.ptp(bounds.edges)


def _aligned(event: Event, i: str, chi: np.ndarray) -> Any:
    """Return the density of chi (n,), which is spin i's size times the cosine of its tilt."""
    size, tilt = event.prior[f"a_{i}"], event.prior[f"tilt_{i}"]

    def joint(a: Any, cosine: Any) -> Any:
        shape = product(event.factors, {f"a_{i}": a, f"tilt_{i}": np.arccos(cosine)}, np)
        return shape * _simple(event, f"a_{i}", a) / (np.ptp(tilt.edges) or 1)

    if size.low == size.high:
        free = size.high and tilt.low < tilt.high
        return joint(size.high, np.clip(chi / size.high, -1, 1)) / size.high if free else 1.0
    if tilt.low == tilt.high:
        return joint(chi / tilt.edges[0], tilt.edges[0]) / abs(tilt.edges[0])
    sizes = abs(chi) / np.clip(np.outer(tilt.edges, np.sign(chi)), 1e-30, 1)
    low, high = np.log(np.sort(sizes, axis=0).clip(size.low, size.high))
    a = np.exp(low + (high - low) * _NODES)
    return (high - low) * np.mean(joint(a, chi / a) * np.ones_like(a), axis=0)


def log_prior(event: Event, rows: Any) -> np.ndarray:
    """Return ln of the density (n,) in the free parameters, at rows as posterior.csv has them."""
    p = {name: rows[name].to_numpy() for name in event.prior}
    p["geocent_time"] = p["geocent_time"] - event.trigger
    # Isotropy has the same form in the angles about J, which are bilby's.
    if event.prior["iota"] == CATALOGUE_PRIOR["iota"] and "iota" not in event.factors:
        p["iota"] = rows["theta_jn"].to_numpy()
    parts = []
    for i in "" if WAVEFORMS[event.waveform].precession else "12":
        parts.append(_aligned(event, i, p.pop(f"a_{i}") * np.cos(p.pop(f"tilt_{i}"))))
    parts += [_simple(event, name, x) for name, x in p.items()]
    parts.append(product(event.factors, p | masses(p["chirp_mass"], p["mass_ratio"]), np))
    with np.errstate(divide="ignore"):
        total = sum(map(np.log, parts), np.zeros(len(rows)))
    for detector, (_, means, sigmas, _) in event.calibration.items():
        free = sigmas > 0
        pulls = (values_of(rows, [detector])[:, 0] - means)[:, free] / sigmas[free]
        total -= np.sum(pulls**2 / 2 + np.log(sigmas[free] * np.sqrt(2 * np.pi)), axis=1)
    return total
