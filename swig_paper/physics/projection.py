"""The projection of a waveform onto the detectors, h = F+ h+ + Fx hx (paper, section III A).

Every likelihood forms a detector's signal here, at its own J frequencies, which are called nodes.
The antenna patterns may be one number for each of the D detectors, or differ from node to node.
"""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple, Self

import jax
from jax import Array

from swig_paper.support.split import Split


def project(gains: Sequence[Any], components: Sequence[Any]) -> Any:
    """The sum of a waveform's components, each times its gain. Their shapes must broadcast.

    The components may be real, complex or `Split`. For `Split` ones the gains must be real.
    """

    def combine(*parts: Any) -> Any:
        return reduce(operator.add, (g * h for g, h in zip(gains, parts, strict=True)))

    return jax.tree.map(combine, *components)


class Response(NamedTuple):
    """How the detectors see a source in one direction, with one angle of polarisation."""

    plus: Array  # F+, (D,) if it is the same at every node, and otherwise (D, J)
    cross: Array  # Fx, of the same shape
    delays: Array  # (D,) s after the geocentre
    # The real and imaginary parts (D, J) of a factor on the signal, such as calibration error.
    calibration: tuple[Array, Array] | None = None
    # The imaginary parts of F+ and Fx. A response that has them comes from `physics.response`, and
    # all four arrays start with an axis for the waveform's harmonics, until `of` picks one.
    quadrature: tuple[Array, Array] | None = None

    def of(self, harmonic: int) -> Self:
        """The response to the harmonic with this index."""
        if self.plus.ndim < 3:
            return self
        assert self.quadrature
        plus, cross, *rest = (
            a[harmonic % len(a)] for a in (self.plus, self.cross, *self.quadrature)
        )
        return self._replace(plus=plus, cross=cross, quadrature=(rest[0], rest[1]))

    def whole(self, components: Any) -> Any:
        """Each detector's complex signal (D, J) before its delay, from a waveform's components.

        The response must have a quadrature. Any calibration is left out.
        """
        gains = (g for k in range(len(components) // 2) for g in self.of(k).complex_gains)
        return project(list(gains), list(components))

    def astype(self, dtype: Any) -> Self:
        """With the antenna patterns in this precision."""
        return self._replace(plus=self.plus.astype(dtype), cross=self.cross.astype(dtype))

    @property
    def gains(self) -> tuple[Array, Array]:
        """F+ and Fx, with an axis for the nodes: (D, 1) or (D, J)."""
        if self.plus.ndim == 1:
            return self.plus[:, None], self.cross[:, None]
        return self.plus, self.cross

    @property
    def complex_gains(self) -> tuple[Array, Array]:
        """The same, with any quadrature."""
        if not self.quadrature:
            return self.gains
        return self.plus + 1j * self.quadrature[0], self.cross + 1j * self.quadrature[1]

    def signal(self, plus: Split, cross: Split) -> Split:
        """Each detector's signal (D, J) before its delay, in the precision of h+ and hx (J,)."""
        signal = project(self.astype(plus.real.dtype).gains, (plus, cross))
        if self.quadrature:
            turned = project(self.quadrature, (plus, cross))
            signal = Split(signal.real - turned.imag, signal.imag + turned.real)
        return signal.times(Split(*self.calibration)) if self.calibration else signal


def power_gains(f_plus: Array, f_cross: Array) -> tuple[Array, Array, Array]:
    """The gains that project |h+|^2, Re(h+ conj(hx)) and |hx|^2 onto a detector's |h|^2."""
    return f_plus**2, 2 * f_plus * f_cross, f_cross**2
