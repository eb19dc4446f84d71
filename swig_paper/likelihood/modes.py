"""`spline` for a waveform with higher modes, h = sum_m exp(i m phase) h_m.

Each harmonic has its own group delay, and so its own table. So has each term h_m conj(h_n) of
<h|h>, for which the data are a constant. Both z and <h|h> come out as series in exp(-i phase).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swig_paper.likelihood.parts import Response, Waveform
from swig_paper.likelihood.pieces import Pieces, beats
from swig_paper.likelihood.spline import Overlap, Spline, Template, project, total
from swig_paper.physics.event import Event
from swig_paper.waveform.models import HARMONICS

_UNIT = 1e-21  # of strain, whose square is too small for single precision


def _series(terms: Sequence[tuple[int, Array]]) -> Array:
    """The sums (1 + the highest harmonic,) of the terms of each order."""
    orders = range(1 + max(HARMONICS))
    return jnp.stack([sum((c for k, c in terms if k == m), jnp.zeros((), complex)) for m in orders])


class _Overlaps(NamedTuple):
    filters: tuple[Overlap, ...]  # of each harmonic

    def template(self, *harmonics: Waveform) -> list[Template]:
        return [each.template(h) for each, h in zip(self.filters, harmonics, strict=True)]

    def overlap(self, template: list[Template], response: Response, time: Array) -> Array:
        each = zip(HARMONICS, self.filters, template, strict=True)
        return _series([(m, one.overlap(h, response, time)) for m, one, h in each])


class _Norm(NamedTuple):
    filters: tuple[Overlap, ...]  # of each beat
    lift: np.ndarray  # (J,) makes a product of two waveforms fall with frequency as one does
    weights: np.ndarray  # (D, J) of a lifted square

    def template(self, *harmonics: Waveform) -> tuple[list[Template], list[Template]]:
        """Each harmonic's values, and each beat's place in its table."""
        places = []
        for one, (a, b) in zip(self.filters, beats(HARMONICS), strict=True):
            delays = harmonics[a].group_delays - harmonics[b].group_delays
            places.append(one.template(harmonics[a]._replace(group_delays=delays)))
        signals = [self.filters[0].template(h) for h in harmonics]
        return signals, [place._replace(parts=()) for place in places]

    def at(self, template: tuple[list[Template], list[Template]], response: Response) -> Array:
        signals = jax.lax.optimization_barrier([project(h, response) for h in template[0]])
        lifted = jax.lax.optimization_barrier(
            [(re * self.lift, im * self.lift) for re, im in signals]
        )
        power: Any = sum(a * c + b * d for (a, b), (c, d) in zip(lifted, signals, strict=True))
        terms = [(0, total(power * self.weights, jnp.zeros_like(power)))]
        for one, place, (a, b) in zip(self.filters, template[1], beats(HARMONICS), strict=True):
            (re, im), (other_re, other_im) = lifted[a], signals[b]
            beat = re * other_re + im * other_im, im * other_re - re * other_im
            terms.append((HARMONICS[a] - HARMONICS[b], 2 * total(*one.weigh(place, 0, *beat))))
        return _series(terms)


class Modes(Spline):
    """The `Compression`, from the pieces of each harmonic and then of each of the `beats`."""

    def __init__(self, event: Event, *pieces: Pieces) -> None:
        super().__init__(event, pieces[0])
        self.harmonics, self.beats = pieces[: len(HARMONICS)], pieces[len(HARMONICS) :]

    def overlap_filter(self, window: tuple[float, float] | None = None) -> Any:
        return _Overlaps(
            tuple(Spline(self.event, p).overlap_filter(window) for p in self.harmonics)
        )

    def norm(self) -> _Norm:
        """Its `Norm`."""
        flat = replace(self.event, strain=_UNIT * self.event.frequencies[None] ** (-7 / 6))
        filters = tuple(Spline(flat, p).overlap_filter((0.0, 0.0)) for p in self.beats)
        lift = self.nodes.frequencies ** (7 / 6) / _UNIT
        return _Norm(filters, lift.astype(np.float32), (self.nodes.norm / lift).astype(np.float32))
