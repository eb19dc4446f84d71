"""Proposals and jumps that are aimed at the peaks which the searches found (docs/method.md)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from swig_paper.core.coordinates import COORDINATES
from swig_paper.core.likelihood.parts import Nodes
from swig_paper.core.likelihood.reference import Aligned, Reference, aligned_binary
from swig_paper.effects.calibration import calibration_at
from swig_paper.effects.coordinates import shaped_coordinates
from swig_paper.effects.event import Event
from swig_paper.physics.sites import apart
from swig_paper.realtime.coordinates.mirrors import Mirrors
from swig_paper.realtime.coordinates.proposal import PROPOSED, Proposal
from swig_paper.realtime.coordinates.shear import fit_shear, power_spectrum
from swig_paper.realtime.coordinates.sheared import sheared
from swig_paper.realtime.search.precessing import PEAK_SIZE

_SIGMAS = 5.0  # the half-width of a component, in the posterior's expected standard deviations
_HEARD = 5.0  # SNR, below which a detector's time of arrival may be that of noise
_UNIFORM = 0.2  # the proposal's share for the whole prior, and twice that if peaks are rivals
# The chances that a jump takes a coordinate to its mirror image, and that it draws it afresh.
_JUMPS = {
    "azimuth": (0.5, 0.25),
    "zenith": (0.0, 0.1),
    "iota": (0.35, 0.35),
    "psi": (0.0, 0.7),
    "spin_azimuth_1": (0.0, 0.5),
}
_TO_A_MIRROR_IMAGE = 0.7  # the chance that it goes to one of a triangle's `mirrors` instead
# The search leaves out whatever makes a response change, so its peak is no surer than at this SNR.
_SUREST = 40.0
_UNSEARCHED = 0.3  # rad, by which its phase may be off over a part of the band that it did not read
_MEASURABLE = 0.03  # the least Fisher information, over the prior's, of a mode of the calibration


class Guide:
    """Shears that suit the search's best peak, and proposals in the coordinates that they give."""

    def __init__(self, event: Event, nodes: Nodes, best: Reference) -> None:
        """Fit the shears to the search's `best` peak, for a likelihood with these nodes."""
        self.event, self.nodes, self.best = event, nodes, best
        self.f, self.power = spectrum = power_spectrum(event, best)
        self.bandwidth = (
            2 * np.pi * np.sqrt(self.power @ (self.f - self.power @ self.f) ** 2)
        )  # rad/s
        shear, per_term, self.per_radian = fit_shear(event, nodes, best, *spectrum)
        # The loudest detector of each site, the loudest first. Two of them make the baseline.
        self.sites = apart(np.asarray(event.network.positions), np.argsort(-best.snr))
        self.pair = np.array([self.sites[0], self.sites[:2][-1]])
        self.coordinates = sheared(event, shaped_coordinates(event, self.sites[:2]), shear)
        frame, units = (
            self.coordinates.frame,
            (per_term, 1 / np.ptp(event.prior["geocent_time"][:2])),
        )
        self.mirrors = Mirrors.of(event, best, frame, spectrum, units) if self.whole_sky else None

    @property
    def whole_sky(self) -> bool:
        """Whether the prior on the sky is isotropic."""
        return bool(self.coordinates.frame.any()) and self.coordinates.sky_box is None

    def _lag(self, peak: Reference) -> float:
        """Return what the shear of time adds at a peak."""
        pairs = self.nodes.pairs
        paired = self.nodes._replace(
            frequencies=self.nodes.frequencies[pairs].ravel(),
            pairs=np.arange(pairs.size).reshape(2, -1),
        )
        binary = aligned_binary(peak.binary)[None]
        h = self.event.approximant.batch(paired.frequencies, binary)[:2, 0]
        return self.coordinates.shear.total_lag(
            peak.binary, peak.chi_p**2, paired.group_delays(*h), np
        )

    def _chirp(self, peak: Reference) -> tuple[float, float]:
        """Return a peak's coordinate of chirp mass, and how far it moves in a radian of phase."""
        chirp_mass = peak.binary.chirp_mass
        shift = self.coordinates.shear.chirp_mass_shift(peak.binary, peak.chi_p**2, np)
        scale = (chirp_mass / self.best.binary.chirp_mass) ** (8 / 3) * self.per_radian
        return self.event.prior["chirp_mass"].mass_below(chirp_mass) - shift, scale

    def _aims(self, peak: Reference) -> dict[str, tuple[float, float]]:
        """Return the coordinates that a peak measures, and their Fisher deviations."""
        event, pair, each = self.event, self.pair, peak.snr
        if event.loud or event.instruments:
            each = each * min(1, _SUREST / np.linalg.norm(each))
        snr, window = np.linalg.norm(each), event.prior["geocent_time"]
        bandwidth = self.bandwidth
        centre, scale = self._chirp(peak)
        aims = {
            "chirp_mass": (centre, scale / snr if event.searched is event else scale * _UNSEARCHED)
        }
        time_range = window.high - window.low
        centre = self.coordinates.shear.travel @ peak.times + self._lag(peak)
        aims["arrival"] = centre - window.low / time_range, 1 / (bandwidth * snr * time_range)
        sites = np.asarray(self.event.network.positions)[pair]
        light_time = np.linalg.norm(np.subtract(*sites))
        if light_time and self.whole_sky and peak.snr[pair].min() > _HEARD:
            centre = np.clip(np.diff(peak.times[pair])[0] / light_time + 1, 0, 2) / 2
            aims["zenith"] = centre, np.hypot(*1 / each[pair]) / (2 * bandwidth * light_time)
        return aims

    def proposal(self, peaks: Sequence[Reference]) -> Proposal:
        """Return a proposal for up to three peaks and the whole prior."""
        proposal = Proposal.uniform()
        proposal.shares[0] = _UNIFORM * min(len(peaks), 2)
        for k, peak in enumerate(peaks, 1):
            proposal.shares[k] = (1 - proposal.shares[0]) / len(peaks)
            for name, (centre, sigma) in self._aims(peak).items():
                proposal.aim(k, name, centre, np.pi * _SIGMAS * sigma)
        return proposal

    def _centres(self, peak: Reference) -> dict[str, Any]:
        """Return the coordinates that the search with precession measures, of one peak or many."""
        binary, prior = peak.binary, self.event.prior
        centres = {"chirp_mass": self._chirp(peak)[0] % 1}
        centres["mass_ratio"] = prior["mass_ratio"].mass_below(binary.mass_ratio)
        if self.coordinates.measured[0]:
            along, across = binary.spin_1z / prior["a_1"].high, peak.chi_p / prior["a_1"].high
            room = np.sqrt(np.maximum(1 - along**2, 1e-6))
            centres |= {"tilt_1": (1 + along) / 2, "a_1": across / room}
        return centres

    def placed(self, nominees: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Move points of the cube (n, d) to the masses and first spin of such peaks (n, 7)."""
        *aligned, chi_p = nominees.T
        points, peaks = points.copy(), self.best._replace(binary=Aligned(*aligned), chi_p=chi_p)
        centres = self._centres(peaks)
        if self.coordinates.measured[1]:
            centres["tilt_2"] = (1 + peaks.binary.spin_2z / self.event.prior["a_2"].high) / 2
        for name, values in centres.items():
            points[:, COORDINATES.index(name)] = np.clip(values, 0.005, 0.995)  # off the walls
        return points

    def proposal_about(self, peak: Reference) -> Proposal:
        """Return a proposal for one peak of the search with precession."""
        prior = self.event.prior
        aims = {n: (centre, 2 * _SIGMAS * sigma) for n, (centre, sigma) in self._aims(peak).items()}
        ratio = peak.binary.mass_ratio / (np.ptp(prior["mass_ratio"][:2]) + 1e-9)
        sizes = [self._chirp(peak)[1], ratio, 0.5 / prior["a_1"].high, 1 / prior["a_1"].high]
        # Half of a peak's size is one half-width.
        each = zip(self._centres(peak).items(), PEAK_SIZE / 2 * np.array(sizes), strict=False)
        aims |= {name: (centre, width) for (name, centre), width in each}
        proposal = Proposal.uniform()
        for name, (centre, half_width) in aims.items():
            if name in PROPOSED[3:]:  # these do not wrap, so their cores must keep within the ends
                centre = np.clip(centre, min(half_width, 0.5), max(1 - half_width, 0.5))
            proposal.aim(0, name, centre, np.pi * half_width)
        return proposal

    def jump(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Give points of the cube (n, d) other angles, at which the signal may look the same.

        Three detectors time a source and its mirror image in their plane alike, and an orbit looks
        much the same from above and below. Each change is its own inverse, or a fresh draw.
        """
        sites = np.asarray(self.event.network.positions)
        third = sites[self.sites[2]] if len(self.sites) > 2 else np.zeros(3)
        x, y, _ = self.coordinates.frame @ (third - sites[self.pair[0]])
        mirrors = {"azimuth": np.arctan2(y, x) / np.pi, "iota": 1.0}
        origins, points = points, points.copy()
        for name, (reflected, redrawn) in _JUMPS.items():
            column, choice = points[:, COORDINATES.index(name)], rng.random(len(points))
            image = (mirrors.get(name, 0) - column) % 1
            fresh = np.where(choice > 1 - redrawn, rng.random(len(points)), column)
            column[:] = np.where(choice < reflected, image, fresh)
        if self.mirrors:
            chosen = rng.random(len(points)) < _TO_A_MIRROR_IMAGE
            points[chosen] = self.mirrors.jump(origins[chosen], rng)
        return points

    def calibration_modes(self) -> np.ndarray:
        """Return the combinations (k, errors) of calibration errors that the signal can measure.

        They are orthonormal, in units of the errors' priors.
        """
        event = self.event
        if not (calibration := calibration_at(event.calibration, event.detectors, self.f)):
            return np.zeros((0, 0))
        overlaps = np.einsum(
            "dkf,dlf,f,d->dkl", *[calibration.basis] * 2, self.power, self.best.snr**2
        )
        blocks = calibration.sigmas[..., None] * overlaps[:, None] * calibration.sigmas[:, :, None]
        information, modes = np.linalg.eigh(block_diag(*np.concatenate(blocks)))
        return modes.T[information > _MEASURABLE]
