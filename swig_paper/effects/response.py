"""A response that differs from one frequency to the next, and the antennas that calibration has."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
from jax import Array

from swig_paper.core.arithmetic import Split
from swig_paper.core.detectors import Antennas, Response, project
from swig_paper.effects.calibration import Calibration, errors_at, factor
from swig_paper.sampler.slices import materialise


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Varying(Response):
    """A `Response` whose patterns may be (D, J), or with several harmonics (H, D, J).

    Its methods serve the first harmonic, and `for_harmonic` picks another.
    """

    quadrature: tuple[Any, Any] | None = None  # the imaginary parts of F+ and Fx
    calibration: tuple[Any, Any] | None = None  # the real and imaginary parts (D, J) of a factor

    @property
    def patterns(self) -> tuple[Array, Array]:
        """The real parts of F+ and Fx, (D, 1) or (D, J)."""
        one = for_harmonic(self, 0)
        return super().gains if one.plus.ndim == 1 else (one.plus, one.cross)

    @property
    def gains(self) -> tuple[Array, Array]:
        plus, cross = self.patterns
        if quadrature := for_harmonic(self, 0).quadrature:
            plus, cross = plus + 1j * quadrature[0], cross + 1j * quadrature[1]
        error = Split(*self.calibration).joined() if self.calibration else 1
        return plus * error, cross * error

    def signal(self, plus: Split, cross: Split) -> Split:
        signal = project(self.astype(plus.real.dtype).patterns, (plus, cross))
        if quadrature := for_harmonic(self, 0).quadrature:
            turned = project(quadrature, (plus, cross))
            signal = Split(signal.real - turned.imag, signal.imag + turned.real)
        return signal.times(Split(*self.calibration)) if self.calibration else signal


def for_harmonic[R: Response](response: R, index: int) -> R:
    """Pick the response to one of the waveform's harmonics."""
    if response.plus.ndim < 3:
        return response
    parts = {name: getattr(response, name) for name in ("plus", "cross", "quadrature")}
    return replace(response, **jax.tree.map(lambda a: a[index % len(a)], parts))


def recalibrated(response: Response, calibration: Calibration | None, errors: Array) -> Response:
    """Apply calibration errors (D, *SHAPE) to a response, if there is a calibration."""
    if not calibration:
        return response
    return Varying(
        **vars(response) | {"calibration": materialise(factor(errors, calibration.basis))}
    )


class Calibrated(NamedTuple):
    """The `Antennas` whose own coordinates are the errors of their calibration."""

    exact: Antennas
    calibration: Calibration

    def slow(self, binary: Array, f: Any, harmonics: tuple[int, ...]) -> Any:
        return self.exact.slow(binary, f, harmonics)

    def fast(self, cache: Any, f: Any, direction: Array, psi: Array, own: Array) -> Response:
        errors = materialise(errors_at(self.calibration, own))
        return recalibrated(
            self.exact.fast(cache, f, direction, psi, own), self.calibration, errors
        )
