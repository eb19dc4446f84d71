"""IMRPhenomXHM and IMRPhenomXPHM, as the `PARTS` from which each harmonic is twisted.

With spin azimuths measured from the line of sight, h = sum_m exp(i m phase) h_m. ripple returns
only the sum, so this takes the modes and the angles of precession from its internals.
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
from swig_paper.waveform.twisting import MODES

Rotation = Callable[[int], tuple[Array, Array]]  # a and b for the harmonic m


def _precession(mf: Array, binary: tuple[Any, ...], iota: Array) -> Rotation:
    """Return the rotation at frequencies in total masses."""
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
    cos, sin, turn = jnp.cos(theta_jn / 2), jnp.sin(theta_jn / 2), jnp.exp(-0.5j * zeta)

    def rotation(m: int) -> tuple[Array, Array]:
        alpha, epsilon, cos_beta = precessing.compute_evolved_spin_given_setup(mf, m, setup)
        along = jnp.sqrt(jnp.abs(1 + cos_beta) / 2) * jnp.exp(0.5j * (alpha - epsilon))
        across = jnp.sqrt(jnp.abs(1 - cos_beta) / 2) * jnp.exp(-0.5j * (alpha + epsilon))
        return turn * (cos * along + sin * across), turn.conj() * (sin * along - cos * across)

    return rotation


def harmonics(f: Array, p: dict[str, Any], precession: bool) -> tuple[Array, ...]:
    """Return the `PARTS` (n,), for ripple's parameters `p`."""
    m_1, m_2 = Mc_eta_to_ms(jnp.array([p["M_c"], p["eta"]]))
    binary = m_1, m_2, *(p[f"s{i}_{axis}"] for i in "12" for axis in "xyz")
    mf, averages = f * msa.lal_M_sec(m_1, m_2), {}
    scale = (m_1 + m_2) ** 2 * MRSUN * MTSUN / MPC / 2
    if precession:
        start = msa.IMRPhenomX_Initialize_MSA_System(*binary, REFERENCE_FREQUENCY)
        averages = {"msa_SAv2": start[15], "msa_S1L_pav": start[32], "msa_S2L_pav": start[33]}
        rotation = _precession(mf, binary, p["iota"])
    else:
        halves = jnp.array([jnp.cos(p["iota"] / 2), jnp.sin(p["iota"] / 2)]) * (-1j) ** 0.5
        rotation = lambda _: (halves[0] * (f > 0), halves[1] * (f > 0))  # noqa: E731
    orbit = aligned.build_pWF22(m_1, m_2, p["s1_z"], p["s2_z"], REFERENCE_FREQUENCY, **averages)
    modes = aligned.XLALSimIMRPhenomXHMGethlmModes(mf, orbit, 0.0, sorted(MODES))
    scale = jnp.where(mf <= 0.3, scale, 0.0)  # the model's cutoff
    return *(scale * modes[each] for each in MODES), *(x for m in HARMONICS for x in rotation(m))
