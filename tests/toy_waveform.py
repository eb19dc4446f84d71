"""A toy waveform for tests of plumbing. Run as a module, it is `swig-paper` with that on offer."""

import inspect
import sys
import zlib

import jax.numpy as jnp
import pytest

from swig_paper.cli.main import main
from swig_paper.core.catalogue import draw
from swig_paper.core.priors import CATALOGUE_PRIOR, Range
from swig_paper.data.catalogue import simulate
from swig_paper.physics.inspiral import POWERS, phase_terms
from swig_paper.waveform import ripple
from swig_paper.waveform.models import WAVEFORMS, Physics


def chirp(f, chirp_mass, mass_ratio, *rest):
    """A stand-in for one of ripple's models: an inspiral at 1.5PN, which compiles in a moment."""
    terms = phase_terms(chirp_mass, mass_ratio, rest[2], rest[5], 0, 0)[:3]
    phase = sum(term * f**power for term, power in zip(terms, POWERS, strict=False))
    h = 3.6e-19 * chirp_mass ** (5 / 6) * f ** (-7 / 6) * jnp.exp(-1j * phase)
    cos_iota = jnp.cos(rest[-1])
    return h * (1 + cos_iota**2) / 2, -1j * h * cos_iota


def offer_chirp(patch):
    """Add `chirp` to the package's waveforms, through a `MonkeyPatch`."""
    patch.setitem(WAVEFORMS, CHIRP, Physics(precession=False))
    patch.setattr(ripple, "load", lambda n, load=ripple.load: chirp if n == CHIRP else load(n))


CHIRP = f"Toy{zlib.crc32(inspect.getsource(chirp).encode())}"  # the cache knows it by its name


def toy_injection():
    """Injection 0 of the tuning catalogue, in a short segment and with that waveform."""
    prior = {**CATALOGUE_PRIOR, "geocent_time": Range(-0.05, -0.03)}
    return simulate("", draw(0, 1)[0], 0, duration=32, waveform=CHIRP, prior=prior)


if __name__ == "__main__":  # `swig-paper`, with the toy on offer
    offer_chirp(pytest.MonkeyPatch())
    sys.exit(main())
