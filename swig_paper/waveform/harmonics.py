"""IMRPhenomXHM and IMRPhenomXPHM, split into the harmonics of the orbital phase.

With spin azimuths measured from the line of sight, h = sum_m exp(i m phase) h_m. ripple returns
only the sum, so this takes the modes and the angles of precession from its internals.

The rotation from the orbit's frame to the observer's is carried as two complex numbers a and b,
which are cos(iota/2) and sin(iota/2) if nothing precesses. The harmonics are polynomials in them.
"""

import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array
from ripplegw.constants import MPC, MRSUN, MTSUN
from ripplegw.conversions import Mc_eta_to_ms
from ripplegw.waveforms.cbc.IMRPhenomX import IMRPhenomXHM as aligned
from ripplegw.waveforms.cbc.IMRPhenomX import LALSimIMRPhenomX_precession as precessing
from ripplegw.waveforms.cbc.IMRPhenomX import initialize_MSA_system as msa

from swig_paper.core.waveform import REFERENCE_FREQUENCY
from swig_paper.waveform.models import HARMONICS

_MODES = [(2, 1), (2, 2), (3, 2), (3, 3), (4, 4)]  # l, m
Rotation = Callable[[int], tuple[Array, Array]]  # a and b for the harmonic m


def _spherical(ell: int, m: int, a: Array, b: Array) -> tuple[Array, Array]:
    """Return the harmonics (l, m) and (l, -m) of spin weight -2."""
    a2, b2 = a * a, b * b
    if m == 1:
        size = math.sqrt(5 / math.pi)
        return size * a2 * a * b.conj(), size * b2 * b * a.conj()
    if (ell, m) == (3, 2):
        cos, size = 2 * (a.real**2 + a.imag**2) - 1, math.sqrt(7 / 4 / math.pi)
        return size * (3 * cos - 2) * (a2 * a2), size * (3 * cos + 2) * (b2 * b2)
    size = math.sqrt({2: 5 / 4, 3: 21 / 2, 4: 63}[m] / math.pi)
    shared = math.prod([a * b] * (m - 2), start=size)
    return (-1) ** m * shared * (a2 * a2), shared * (b2 * b2)


def _precession(mf: Array, binary: tuple[Any, ...], iota: Array) -> tuple[Rotation, Array]:
    """Return the rotation at frequencies in total masses, and the turn of h+ into hx."""
    m_1, m_2, *spins = binary
    x_1, x_2 = m_1 / (m_1 + m_2), m_2 / (m_1 + m_2)
    eta, v = x_1 * x_2, jnp.cbrt(math.pi * (m_1 + m_2) * MTSUN * REFERENCE_FREQUENCY)
    series = precessing.flag_222_223_twoPN_non_spinning_orbitan_angular_momentum(
        eta, eta**2, spins[2], spins[5], x_1 - x_2, math.pi**2
    )
    orbit = precessing.XLALSimIMRPhenomXLPNAnsatz(v, eta / v, *series[:10])
    theta_jn, _, _, phi_j, kappa, zeta = precessing.compute_thetaJN_kappa_and_zeta(
        x_1, x_2, *spins, orbit, 0.0, iota
    )
    setup = precessing.compute_msa_precession_setup(*binary, REFERENCE_FREQUENCY, kappa, phi_j)
    cos, sin = jnp.cos(theta_jn / 2), jnp.sin(theta_jn / 2)

    def rotation(m: int) -> tuple[Array, Array]:
        alpha, epsilon, cos_beta = precessing.compute_evolved_spin_given_setup(mf, m, setup)
        along = jnp.sqrt(jnp.abs(1 + cos_beta) / 2) * jnp.exp(0.5j * (alpha - epsilon))
        across = jnp.sqrt(jnp.abs(1 - cos_beta) / 2) * jnp.exp(-0.5j * (alpha + epsilon))
        return cos * along + sin * across, sin * along - cos * across

    return rotation, 2 * zeta


def harmonics(f: Array, p: dict[str, Any], precession: bool) -> tuple[Array, ...]:
    """Return h+ and hx (n,) of each of the `HARMONICS` in turn, for ripple's parameters `p`."""
    m_1, m_2 = Mc_eta_to_ms(jnp.array([p["M_c"], p["eta"]]))
    binary = m_1, m_2, *(p[f"s{i}_{axis}"] for i in "12" for axis in "xyz")
    mf, averages = f * msa.lal_M_sec(m_1, m_2), {}
    scale = (m_1 + m_2) ** 2 * MRSUN * MTSUN / MPC / 2
    if precession:
        start = msa.IMRPhenomX_Initialize_MSA_System(*binary, REFERENCE_FREQUENCY)
        averages = {"msa_SAv2": start[15], "msa_S1L_pav": start[32], "msa_S2L_pav": start[33]}
        rotation, turn = _precession(mf, binary, p["iota"])
    else:
        halves = jnp.array([jnp.cos(p["iota"] / 2), jnp.sin(p["iota"] / 2)]) * (-1j) ** 0.5
        rotation, turn = lambda _: (halves[0], halves[1]), jnp.zeros(())
    orbit = aligned.build_pWF22(m_1, m_2, p["s1_z"], p["s2_z"], REFERENCE_FREQUENCY, **averages)
    modes = aligned.XLALSimIMRPhenomXHMGethlmModes(mf, orbit, 0.0, _MODES)
    scale = jnp.where(mf <= 0.3, scale, 0.0)  # the model's cutoff

    parts = []
    for m in HARMONICS:
        a, b = rotation(m)
        right, left = [], []  # the circular polarisations
        for ell in (ell for ell, order in _MODES if order == m):
            up, down = _spherical(ell, m, a, b)
            right.append(modes[ell, m] * up)
            left.append(modes[ell, m] * down * (-1) ** ell)
        one = scale * (jnp.exp(-1j * turn) * sum(right[1:], right[0]))
        other = scale * (jnp.exp(1j * turn) * sum(left[1:], left[0]))
        parts += [other + one, 1j * (other - one)]
    return tuple(parts)
