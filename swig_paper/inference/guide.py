"""The coordinates of `realtime`, fitted to the peaks that the search found (docs/method.md)."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from swig_paper.inference.coordinates import (
    COORDINATES,
    PROPOSED,
    Coordinates,
    Proposal,
    Shear,
    plain,
)
from swig_paper.inference.mirrors import Mirrors
from swig_paper.inference.precession import precession_matters
from swig_paper.likelihood.parts import Nodes
from swig_paper.physics.aligned import Reference, aligned_binary
from swig_paper.physics.calibration import calibration_at
from swig_paper.physics.detectors import apart
from swig_paper.physics.event import Event
from swig_paper.physics.inspiral import (
    POWERS,
    phase_terms,
    regress,
    spinning_shapes,
    spinning_terms,
)
from swig_paper.physics.orientation import ANGLES
from swig_paper.physics.priors import CATALOGUE_PRIOR, LARGE_SPIN, has_large_spins
from swig_paper.waveform.compiled import FREQUENCIES, polarisations
from swig_paper.waveform.models import WAVEFORMS

_SIGMAS = 5.0  # the half-width of a component, in the posterior's expected standard deviations
_HEARD = 5.0  # SNR, below which a detector's time of arrival may be that of noise
_UNIFORM = 0.2  # the proposal's share for the whole prior, and twice that if peaks are rivals
# The half-widths of a proposal about a precessing binary: in rad of phase, in ln(mass ratio), and
# in each part of the first spin. Its time of arrival is less sure than an aligned peak's, by...
_PHASE_WIDTH, _RATIO_WIDTH, _SPIN_WIDTH, _LATENESS = 0.5, 0.12, 0.08, 2.0  # ...this factor
# The chances that a jump takes a coordinate to its mirror image, and that it draws it afresh.
_JUMPS = {
    "azimuth": (0.5, 0.25),
    "zenith": (0.0, 0.1),
    "iota": (0.35, 0.35),
    "psi": (0.0, 0.7),
    "spin_azimuth_1": (0.0, 0.5),
}
_TO_A_MIRROR_IMAGE = 0.7  # the chance that it goes to one of a triangle's `mirrors` instead
# The frequencies at which the shears are fitted. A long signal gathers SNR within a few Hz.
_GRID, _FINER = 16 * FREQUENCIES, 8
# The search leaves out whatever makes a response change, so its peak is no surer than at this SNR.
_SUREST = 40.0
_HEARS_SMALL_SPINS = 45.0  # SNR, from which even they are confined to a curved ridge
_UNSEARCHED = 0.3  # rad, by which its phase may be off over a part of the band that it did not read
_TIDE = len(POWERS) - 1  # the place of the tides among the terms of the phase
_MEASURABLE = 0.03  # the least Fisher information, over the prior's, of a mode of the calibration


def _power(event: Event, peak: Reference) -> tuple[np.ndarray, np.ndarray]:
    """An even grid (n,) in Hz, and the share of a peak's squared SNR at each frequency."""
    count = _GRID * (_FINER if event.long else 1)
    thin = slice(None, None, 1 + len(event.frequencies) // count)
    f = event.frequencies[thin]
    h = polarisations(event.waveform, f, aligned_binary(peak.binary)[None])[0, 0]
    power = event.weights[:, thin] * np.abs(h) ** 2 + 1e-100
    return f, peak.snr**2 / peak.squared_snr @ (power / power.sum(1, keepdims=True))


def _tidal_shape(event: Event, peak: Reference, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What the waveform itself has in place of the tidal term's f^(5/3), and its derivative."""
    binaries = [peak.binary, peak.binary._replace(lambda_2=peak.binary.lambda_2 + 1)]
    h = polarisations(event.waveform, f, np.array([aligned_binary(b) for b in binaries]))[0]
    first, second = (phase_terms(*binary)[_TIDE] for binary in binaries)
    shape = np.nan_to_num(np.angle(h[0] * h[1].conj())) / (second - first)
    return shape, np.gradient(shape, f) * (h[0] * h[1] != 0)


def _lever(f: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Weights (n,) for the group delays at f that give the slope of a line through the phase."""
    lever = -np.cumsum(power * (f - power @ f))  # from summing least squares by parts
    return lever / lever.sum()


def _lag_weights(f: np.ndarray, power: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The same, for the group delays at a few frequencies (G,)."""
    lever = _lever(f, power)
    weights = np.bincount(np.searchsorted((at[1:] + at[:-1]) / 2, f), lever, len(at)).clip(0)
    # Correct them as little as makes them exact for a constant and the post-Newtonian terms.
    coarse, fine = ((g / 100) ** np.r_[0, POWERS - 1][:, None] for g in (at, f))
    change = np.linalg.lstsq(coarse * weights**0.5, fine @ lever - coarse @ weights, rcond=1e-6)[0]
    return weights + weights**0.5 * change


def is_plain(event: Event) -> bool:
    """Whether the posterior has no thin, curved ridge: that takes large spins, or a vast signal."""
    spins = has_large_spins(event.prior) or precession_matters(event)
    return not (spins or event.loud or event.long)


def about_j(event: Event, coordinates: Coordinates) -> Coordinates:
    """With J for their axis, if the prior allows every orientation."""
    free = all(np.allclose(event.prior[n][:2], CATALOGUE_PRIOR[n][:2], atol=0.01) for n in ANGLES)
    return coordinates._replace(about_j=coordinates.shear.chirp_mass) if free else coordinates


def as_measured(event: Event, coordinates: Coordinates) -> Coordinates:
    """With large spins and the tides taken by what the phase measures, where the prior allows."""
    prior = event.prior
    any_spin = event.long or event.loudness > _HEARS_SMALL_SPINS
    spins = [
        prior[f"a_{i}"].low == 0
        and prior[f"a_{i}"].high > (0 if any_spin else LARGE_SPIN)
        and prior[f"tilt_{i}"] == CATALOGUE_PRIOR[f"tilt_{i}"]
        for i in "12"
    ]
    tides = all(prior[f"lambda_{i}"].low < prior[f"lambda_{i}"].high for i in "12")
    measured, proposal = np.array([*spins, tides]), Proposal.uniform(len(PROPOSED))
    return coordinates._replace(measured=measured, proposal=proposal)


class Guide:
    """Shears that suit the search's best peak, and proposals in the coordinates that they give."""

    def __init__(
        self, event: Event, nodes: Nodes, best: Reference, timed: bool, spinning: bool
    ) -> None:
        """Fit the shears.

        Args:
            event: the data and the prior.
            nodes: of the likelihood.
            best: the search's best peak.
            timed: says that time is sampled, and not marginalised.
            spinning: says that the shears follow `spinning_terms`.
        """
        self.event, self.nodes, self.best, self.timed = event, nodes, best, timed
        mass_range, time_range = (
            np.ptp(event.prior[name][:2]) for name in ("chirp_mass", "geocent_time")
        )
        self.f, self.power = f, power = _power(event, best)
        lag, term_lag = _lag_weights(f, power, nodes.frequencies[nodes.pairs[0]]), None
        terms, shapes = np.array(phase_terms(*best.binary)), None
        if spinning:
            terms, (shapes, slopes) = np.array(spinning_terms(best.binary, 0)), spinning_shapes(f)
            # The terms hold tides too roughly to serve, and stars precess less than black holes.
            flutters = precession_matters(event) and not WAVEFORMS[event.waveform].tides
            if event.loud and WAVEFORMS[event.waveform].tides:
                shapes[:, _TIDE], slopes[:, _TIDE] = _tidal_shape(event, best, f)
                flutters = WAVEFORMS[event.waveform].precession
            term_lag = _lever(f, power) @ slopes / (2 * np.pi) * timed / time_range
            lag, term_lag = (0 * lag, term_lag) if flutters else (lag, 0 * term_lag)
        degeneracy, metric = regress(f, power, shapes)
        per_term = 3 / 5 * best.binary.chirp_mass / terms[0] / mass_range
        self.per_radian = abs(per_term / metric[0, 0])  # of the chirp mass's coordinate
        shear = Shear(
            lag=lag * timed / time_range,
            travel=best.snr**2 / best.squared_snr * timed / time_range,
            degeneracy=degeneracy * per_term,
            chirp_mass=np.array(best.binary.chirp_mass),
            offset=np.array(degeneracy @ terms * per_term),
            term_lag=term_lag,
        )
        # The loudest detector of each site, the loudest first. Two of them make the baseline.
        self.sites = apart(np.asarray(event.network.positions), np.argsort(-best.snr))
        self.pair = np.array([self.sites[0], self.sites[:2][-1]])
        self.coordinates = plain(event, len(lag), self.sites[:2])._replace(shear=shear)
        frame, units = self.coordinates.frame, (per_term, timed / time_range)
        self.mirrors = Mirrors.of(event, best, frame, (f, power), units) if self.whole_sky else None

    @property
    def whole_sky(self) -> bool:
        """Whether the prior on the sky is isotropic."""
        return bool(self.coordinates.frame.any()) and self.coordinates.sky_box is None

    def _lag(self, peak: Reference) -> float:
        """What the shear of time adds at a peak."""
        pairs = self.nodes.pairs
        paired = self.nodes._replace(
            frequencies=self.nodes.frequencies[pairs].ravel(),
            pairs=np.arange(pairs.size).reshape(2, -1),
        )
        binary = aligned_binary(peak.binary)[None]
        h = polarisations(self.event.waveform, paired.frequencies, binary)[:2, 0]
        return self.coordinates.shear.total_lag(
            peak.binary, peak.chi_p**2, paired.group_delays(*h), np
        )

    def _chirp(self, peak: Reference) -> tuple[float, float]:
        """A peak's coordinate of chirp mass, and how far that moves for a radian of phase."""
        chirp_mass = peak.binary.chirp_mass
        shift = self.coordinates.shear.chirp_mass_shift(peak.binary, peak.chi_p**2, np)
        scale = (chirp_mass / self.best.binary.chirp_mass) ** (8 / 3) * self.per_radian
        return self.event.prior["chirp_mass"].mass_below(chirp_mass) - shift, scale

    def _aims(self, peak: Reference) -> dict[str, tuple[float, float]]:
        """The coordinates that a peak measures, each with its deviation from the Fisher matrix."""
        event, pair, each = self.event, self.pair, peak.snr
        if event.loud or event.instruments:
            each = each * min(1, _SUREST / np.linalg.norm(each))
        snr, window = np.linalg.norm(each), event.prior["geocent_time"]
        bandwidth = 2 * np.pi * np.sqrt(self.power @ (self.f - self.power @ self.f) ** 2)
        centre, scale = self._chirp(peak)
        aims = {
            "chirp_mass": (centre, scale / snr if event.searched is event else scale * _UNSEARCHED)
        }
        if self.timed:
            time_range = window.high - window.low
            centre = self.coordinates.shear.travel @ peak.times + self._lag(peak)
            aims["arrival"] = centre - window.low / time_range, 1 / (bandwidth * snr * time_range)
        sites = np.asarray(self.event.network.positions)[pair]
        light_time = np.linalg.norm(np.subtract(*sites))
        if light_time and self.whole_sky and peak.snr[pair].min() > _HEARD:
            centre = np.clip(np.diff(peak.times[pair])[0] / light_time + 1, 0, 2) / 2
            aims["zenith"] = centre, np.hypot(*1 / each[pair]) / (2 * bandwidth * light_time)
        return aims

    def proposal(self, peaks: Sequence[Reference], coordinates: int) -> Proposal:
        """For up to three peaks and the whole prior, with room for so many coordinates."""
        proposal = Proposal.uniform(coordinates)
        proposal.shares[0] = _UNIFORM * min(len(peaks), 2)
        for k, peak in enumerate(peaks, 1):
            proposal.shares[k] = (1 - proposal.shares[0]) / len(peaks)
            for name, (centre, sigma) in self._aims(peak).items():
                _aim(proposal, k, name, centre, np.pi * _SIGMAS * sigma)
        return proposal

    def proposal_about(self, peak: Reference, measured: bool) -> Proposal:
        """For one peak of the search with precession.

        `measured` says that the first spin has the coordinates of `physics.measured`.
        """
        binary, prior = peak.binary, self.event.prior
        aims = {n: (centre, _SIGMAS * sigma) for n, (centre, sigma) in self._aims(peak).items()}
        if self.timed:
            aims["arrival"] = aims["arrival"][0], _LATENESS * aims["arrival"][1]
        centre, scale = self._chirp(peak)
        aims["chirp_mass"] = centre, _PHASE_WIDTH * scale
        if span := np.ptp(prior["mass_ratio"][:2]):
            q = binary.mass_ratio
            aims["mass_ratio"] = prior["mass_ratio"].mass_below(q), _RATIO_WIDTH * q / span
        if measured:
            along, across = binary.spin_1z / prior["a_1"].high, peak.chi_p / prior["a_1"].high
            room = np.sqrt(max(1 - along**2, 1e-6))
            aims["tilt_1"] = (1 + along) / 2, _SPIN_WIDTH / prior["a_1"].high / 2
            aims["a_1"] = across / room, _SPIN_WIDTH / prior["a_1"].high / room
        proposal = Proposal.uniform(len(PROPOSED))
        for name, (centre, half_width) in aims.items():
            if name in PROPOSED[3:]:  # these do not wrap, so their cores must keep within the ends
                centre = np.clip(centre, min(half_width, 0.5), max(1 - half_width, 0.5))
            _aim(proposal, 0, name, centre, np.pi * half_width)
        return proposal

    def jump(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Points of the cube (n, d) with other angles, at which the signal may look the same.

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
        """The combinations (k, errors) of the calibration's errors that the signal can measure.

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


def _aim(proposal: Proposal, component: int, name: str, centre: float, width: float) -> None:
    """Narrow one coordinate of a component, unless the width would span the prior."""
    if width < 1:
        place = component, PROPOSED.index(name)
        proposal.centres[place], proposal.widths[place] = centre % 1, width
