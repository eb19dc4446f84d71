"""The paper's numbers, and its names for configurations and parameters."""

import json

from figures.common.markdown import ROOT

PAPER = json.loads((ROOT / "data" / "paper.json").read_text())
TITLES = {
    "baseline": "Baseline", "high-res": "High-Res", "sharded": "Sharded", "nss": "NSS",
    "heterodyned": "Heterodyned", "time-marginalised": "Time-marginalised", "realtime": "Realtime",
}  # fmt: skip
SYMBOLS = {
    "chirp_mass": r"$\mathcal{M}_c$", "mass_ratio": "$q$",
    "a_1": "$a_1$", "tilt_1": r"$\theta_1$", "spin_azimuth_1": r"$\phi_1$",
    "a_2": "$a_2$", "tilt_2": r"$\theta_2$", "spin_azimuth_2": r"$\phi_2$",
    "lambda_1": r"$\Lambda_1$", "lambda_2": r"$\Lambda_2$", "iota": r"$\iota$",
    "ra": r"$\alpha$", "dec": r"$\delta$", "psi": r"$\psi$",
    "geocent_time": "$t_c$", "luminosity_distance": "$d_L$", "phase": r"$\phi_c$",
}  # fmt: skip
UNITS = {"chirp_mass": r" [$M_\odot$]", "luminosity_distance": " [Mpc]"}


def sampled(config: str) -> list[str]:
    """List the 15 parameters that a configuration samples on an injection."""
    gone = "geocent_time" if config == "time-marginalised" else "luminosity_distance"
    return [name for name in SYMBOLS if name not in (gone, "phase")]
