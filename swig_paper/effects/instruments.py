"""A response that changes along a signal: the Earth turns, and arms are not short against a wave.

In the stationary-phase approximation each frequency passes at one time, so both effects make the
antenna patterns complex functions of frequency (docs/third-generation.md). The argument `xp` is
`numpy` or `jax.numpy`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from swig_paper.core.arithmetic import Split, cos_sin
from swig_paper.core.clock import SIDEREAL_RATE
from swig_paper.core.detectors import Detector, geometry, sky_axes
from swig_paper.core.likelihood.reference import Aligned
from swig_paper.core.waveform import BINARY
from swig_paper.effects.response import Varying
from swig_paper.physics.inspiral import time_to_merger
from swig_paper.sampler.slices import materialise

_NEARLY_ONE = 1 + 1e-12  # keeps a sinc's argument from zero, for a wave that runs along an arm


def _phasor(turns: Any, xp: Any) -> Split:
    if xp is np:
        return Split(np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns))
    return Split(*cos_sin(turns))


def arm_transfer(waves: Any, along: Any, xp: Any = np) -> Split:
    """Return the factor on an arm's part of the antenna patterns, which is 1 for a short arm.

    Args:
        waves: the arm's length in wavelengths, f L / c.
        along: the cosine between the arm and the direction in which the wave travels.
    """
    level, tilt = _phasor(waves / 2, xp), _phasor(waves * along / 2, xp)
    if xp is not np:
        level, tilt = materialise((level, tilt))
    # The light's way out and its way back each give a phase, and the sinc of the other's phase.
    out, back = level.times_conjugate(tilt), level.times(tilt)
    scale = 1 / (2 * np.pi * waves * (_NEARLY_ONE - along) * (_NEARLY_ONE + along))
    first = back.imag * (_NEARLY_ONE - along) * scale
    second = out.imag * (_NEARLY_ONE + along) * scale
    return Split(out.real * first + back.real * second, out.imag * first - back.imag * second)


class Instruments(NamedTuple):
    """The `Antennas` of D detectors, with the effects that their response includes."""

    positions: np.ndarray  # (D, 3) light-seconds
    arms: np.ndarray  # (2, D, 3) unit vectors
    lengths: np.ndarray | None  # (D,) light-seconds; None if the arms are taken to be short
    rate: np.ndarray | None  # () rad/s; None if the Earth is taken to be still

    @classmethod
    def of(cls, detectors: Sequence[Detector], rotation: bool, arms: bool) -> "Instruments":
        """Describe detectors with the Earth's `rotation`, finite `arms`, or both."""
        positions, directions, lengths = map(np.array, zip(*map(geometry, detectors), strict=True))
        rate = np.array(SIDEREAL_RATE) if rotation else None
        return cls(positions, directions.swapaxes(0, 1), lengths if arms else None, rate)

    def slow(self, binary: Any, f: Any, harmonics: tuple[int, ...]) -> Split:
        return self.turned([binary[BINARY.index(n)] for n in Aligned._fields], f, harmonics, jnp)

    def fast(self, cache: Split, f: Any, direction: Any, psi: Any, own: Any) -> Varying:
        return self.respond(direction, psi, f, cache, jnp)

    def turned(self, aligned: Any, f: Any, harmonics: Sequence[int], xp: Any) -> Split:
        """Return the cosine and sine (H, J) of the angle that the Earth turns before the merger.

        Args:
            aligned: the binary, as the arguments of `phase_terms`.
            f: the frequencies (J,) in Hz from which the angle is measured.
            harmonics: of the waveform. Harmonic m passes f when the dominant one passes 2 f / m.
        """
        if self.rate is None:
            return Split(xp.ones((1, 1)), xp.zeros((1, 1)))
        lead = time_to_merger(aligned, 2 / np.array(harmonics)[:, None] * f, xp)
        return _phasor(lead * self.rate / (2 * np.pi), xp)

    def respond(self, direction: Any, psi: Any, f: Any, turned: Split, xp: Any) -> Varying:
        """Respond, with patterns (H, D, J), to a source in this direction (3,) at the merger.

        The change of each delay since a frequency passed is a phase in its patterns.
        """
        (x, y, z), (south, east) = direction, sky_axes(direction, xp)
        cos, sin = _phasor(psi / (2 * np.pi), xp)
        first = [e * cos + s * sin for e, s in zip((*east, 0), south, strict=True)]
        second = [s * cos - e * sin for e, s in zip((*east, 0), south, strict=True)]
        fence = (lambda arrays: arrays) if xp is np else materialise

        def terms(fixed: np.ndarray, v: Sequence[Any]) -> tuple[Any, Any, Any]:
            a, b, c = fixed.T[..., None]
            return fence((c * v[2], a * v[0] + b * v[1], b * v[0] - a * v[1]))

        def dot(fixed: np.ndarray, v: Sequence[Any]) -> Any:
            """Multiply vectors (D, 3) on the Earth by one that is fixed on the sky: (H, D, J)."""
            polar, level, swing = terms(fixed, v)
            return polar + level * turned.real[:, None] + swing * turned.imag[:, None]

        zero = Split(0.0, 0.0)
        plus, cross = zero, zero
        for sign, arm in zip((1, -1), self.arms, strict=True):
            transfer = Split(1.0, 0.0)
            if self.lengths is not None:
                transfer = fence(arm_transfer(self.lengths[:, None] * f, -dot(arm, (x, y, z)), xp))
            m, n = dot(arm, first), dot(arm, second)
            plus = plus.plus(transfer.scaled(sign * (m * m - n * n) / 2))
            cross = cross.plus(transfer.scaled(sign * m * n))
        polar, level, _ = terms(self.positions, (x, y, z))
        delays = -(polar + level)
        shift = fence(_phasor(f * (dot(self.positions, (x, y, z)) + delays), xp))
        plus, cross = fence((plus.times(shift), cross.times(shift)))
        return Varying(plus.real, cross.real, delays[:, 0], quadrature=(plus.imag, cross.imag))
