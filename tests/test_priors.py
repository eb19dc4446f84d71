"""bilby's .prior files, against bilby's own densities and draws."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import bilby
import numpy as np
import pytest
from astropy.cosmology import Planck15
from scipy import stats

import swig_paper
from benchmarks import simulated_strain
from swig_paper import InputError, Result
from swig_paper.core.catalogue import draw
from swig_paper.data.catalogue import simulate
from swig_paper.data.priors.bilby_lines import density, parse
from swig_paper.data.priors.hypothesis import choose_hypothesis
from swig_paper.data.priors.injected import draw_factored
from swig_paper.effects.event import Event
from swig_paper.effects.factors import product, tides
from swig_paper.physics.parameters import masses
from swig_paper.report.bilby_priors import bilby_priors
from tests.conftest import ROOT, SAMPLES

SHIPPED = Path(bilby.gw.__file__).parent / "prior_files"
TRIGGER = 1187008882.0


def model_of(tmp_path, text, chirp_mass=None, waveform=None, encoding="utf-8"):
    (path := tmp_path / "a.prior").write_text(text, encoding)
    return choose_hypothesis(chirp_mass, path, waveform, trigger=TRIGGER)


@pytest.mark.parametrize(
    "line",
    [
        "psi = Uniform(minimum=0.1, maximum=2 * np.pi / 3, boundary='periodic')",
        "tilt_1 = bilby.core.prior.Sine(name='tilt_1')",
        "psi = Cosine(0, np.pi / 4)",
        "lambda_1 = bilby.core.prior.analytical.PowerLaw(alpha=-1.5, minimum=2, maximum=1e3)",
        "luminosity_distance = LogUniform(1, 1e4, latex_label='$d_{\\odot}$')",
        "a_1 = Gaussian(mu=0.5, sigma=0.05)",
        "a_1 = TruncatedGaussian(mu=-0.1, sigma=0.2, minimum=0, maximum=0.9)",
        "chirp_mass = bilby.gw.prior.UniformInComponentsChirpMass(minimum=5, maximum=50)",
        "mass_ratio = bilby.gw.prior.UniformInComponentsMassRatio(minimum=0.05, maximum=1)",
        *(
            f"luminosity_distance = bilby.gw.prior.{kind}(name='luminosity_distance', "
            f"minimum=100, maximum=2e4, cosmology='{cosmology}', unit='Mpc')"
            for kind, cosmology in [
                ("UniformSourceFrame", "Planck15"),
                ("UniformSourceFrame", "Planck15_LAL"),
                ("UniformComovingVolume", "WMAP9"),
            ]
        ),
    ],
)
def test_density_is_bilbys(line, tmp_path):
    name, stated = parse(line)
    waveform = None if "lambda" in name else "IMRPhenomPv2"
    model = model_of(tmp_path, line, None if name == "chirp_mass" else (1.1, 1.5), waveform)
    theirs, bounds = bilby.core.prior.PriorDict(str(tmp_path / "a.prior"))[name], model.prior[name]
    assert bounds[:2] == pytest.approx(density(stated)[:2])
    x = np.linspace(*bounds[:2], 41)[1:-1]
    step = 1e-6 * x
    simple = (bounds.mass_below(x + step) - bounds.mass_below(x - step)) / (2 * step)
    factor = model.factors[name](x, np) if name in model.factors else 1
    # bilby's Cosine.prob is normalised for the whole range only.
    scale = 2 / np.sin(bounds.high) if stated["kind"] == "Cosine" else 1
    np.testing.assert_allclose(simple * factor, scale * theirs.prob(x), rtol=2e-3)


def test_stars_may_be_as_heavy_as_the_furthest_distance_makes_them():
    far = {"lambda_2": (0, 3000), "luminosity_distance": (1e3, 2.4e5)}
    assert choose_hypothesis((24, 26), far, None).waveform == "IMRPhenomPv2_NRTidalv2"
    with pytest.raises(InputError, match=r"chirp_mass must lie from 0.1 to 3.6 at these distances"):
        choose_hypothesis((24, 26), far | {"luminosity_distance": (10, 1000)}, None)


@pytest.mark.parametrize("path", sorted(SHIPPED.glob("*.prior")), ids=lambda path: path.stem)
def test_each_of_bilbys_files_is_read_or_refused_for_a_stated_reason(path):
    narrow, aligned = (1.1, 1.5) if "bns" in path.stem else None, "aligned" in path.stem
    causes = {
        "bbh_tides_on": "is for neutron stars, so chirp_mass must lie from 0.1 to 5.3 at these",
        "bns_tides_on": "a_1 must lie from 0 to 0.89",
    }
    if cause := next((text for mark, text in causes.items() if mark in path.stem), None):
        with pytest.raises(InputError, match=cause):
            choose_hypothesis(narrow, path, None)
        return
    model = choose_hypothesis(
        narrow, path, narrow and ("IMRPhenomD" if aligned else "IMRPhenomPv2")
    )
    assert set(model.stated_prior) == set(bilby.core.prior.PriorDict(str(path)))
    assert ("Pv2" in model.waveform) != aligned


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a_1 = __import__('os').system('touch x')", "is not one of Uniform"),
        ("a_1 = Uniform(0, open('x'))", "not arithmetic"),
        ("a_1 = mine.Uniform(0, 0.5)", "mine.Uniform is not one of"),
        ("a_1 = Beta(1, 2)", "Beta is not one of"),
        ("a_1 = Uniform(0)", "needs a finite maximum"),
        ("a_1 = Uniform(0, 9**9**9)", "cannot read it"),
        ("a_1 = Uniform(0, 0.5, minimum=0.1)", "twice"),
        ("a_1 = Uniform(0, 0.5, shape=2)", "no argument shape"),
        ("a_1 = Uniform(0.5, 0.1)", "minimum must be below"),
        ("a_1 = Uniform(0, 0.5", "cannot read it"),
        ("a_1 = Uniform(0, 0.4); a_2 = 0.1", "expected `name"),
        ("a_1 = Gaussian(0.1, 0.1)", "must lie from 0 to 1"),
        ("a_1 = LogUniform(0, 0.5)", "above 0"),
        ("a_1 = AlignedSpin()", "for chi_1"),
        ("psi = 0.3", "given twice"),
        ("tilt_1 = Cosine(0, 3)", "negative"),
        ("ra = Uniform(-1, 1)", "ra must lie from 0 to 6.28"),
        ("phase = 1.0", "marginalised.*delete this line"),
        ("recalib_H1_phase_0 = Mine(0, 0.1)", "`calibration`"),
        ("lambda_tilde = Uniform(0, 900)", "delta_lambda_tilde = Uniform"),
        ("total_mass = Uniform(2, 4)", "make it a Constraint"),
        ("symmetric_mass_ratio = Uniform(0.2, 0.3)", "0.25 at most"),
        ("chi_1 = AlignedSpin(minimum=0.5, maximum=0.4)", "leave nothing"),
        ("a_1 = Uniform(0, np.inf)", "needs a finite maximum"),
        ("luminosity_distance = UniformSourceFrame(1, 2, cosmology={'h': 0.7})", "write it like"),
        ("theta_jn = Sine(0, 1)", "needs aligned spins"),
        ("chi_1 = Uniform(-0.1, 0.1)", "needs aligned spins"),
        ("chi_eff = Uniform(-1, 1)", "not a parameter that can be sampled"),
        ("mass_1 = Uniform(1, 2)", "both have a prior"),
        ("geocent_time = Uniform(-1, 1)", "0.5 s from the trigger"),
        ("luminosity_distance = UniformSourceFrame(1, 2, unit='Gpc')", "Mpc"),
        ("luminosity_distance = UniformSourceFrame(1, 2, cosmology='mine')", "not one of"),
    ],
)
def test_anything_else_is_refused_with_its_line(line, cause, tmp_path):
    with pytest.raises(InputError, match=rf"a\.prior, line 3: .*{cause}"):
        model_of(tmp_path, f"# mine\npsi = Uniform(0, np.pi)\n{line}", (1, 2), "IMRPhenomPv2")


def test_a_spin_of_zero_needs_no_range(tmp_path):
    prior = model_of(tmp_path, "a_1 = 0", (20, 40)).prior
    assert (prior["a_1"][:2], prior["a_2"][:2]) == ((0, 0), (0, 0.99))


def test_half_of_the_sky_cannot_be_fixed(tmp_path):
    with pytest.raises(InputError, match="fixed together"):
        model_of(tmp_path, "ra = 1\ndec = Cosine(0.1, 0.3)", (1, 2))


HEAVY = "chirp_mass = Uniform(26, 36)\nmass_ratio = Uniform(0.3, 1)\n"
LIGHT = "chirp_mass = Uniform(1.1, 1.3)\nmass_ratio = Uniform(0.3, 1)\n"
BY_TILDE = """
lambda_tilde = Uniform(0, 1500)
delta_lambda_tilde = TruncatedGaussian(0, 300, -500, 900)
lambda_1 = Constraint(0, 5000)
lambda_2 = Constraint(100, 5000)
"""
FORMS = {
    "psi around the circle": HEAVY + "psi = Uniform(0, 2 * np.pi)",
    "psi about zero": HEAVY + "psi = Gaussian(0.1, 0.3)",
    "psi of a turn and a half": HEAVY + "psi = Uniform(-np.pi, np.pi / 2)",
    "psi in the second turn": HEAVY + "psi = Uniform(4, 5)",
    "phase about zero": HEAVY + "phase = Uniform(-np.pi, np.pi)",
    "spins to one": HEAVY + "a_1 = Uniform(0, 1)\ntilt_1 = Sine(name='tilt_1')",
    "default aligned spin": HEAVY + "chi_1 = bilby.gw.prior.AlignedSpin(name='chi_1')",
    "cut aligned spin": HEAVY + "chi_1 = bilby.gw.prior.AlignedSpin(minimum=-0.2, maximum=0.6)",
    "spinning stars": LIGHT + "a_1 = Uniform(0, 0.89)\nlambda_1 = Uniform(0, 3000)",
    "sky box": HEAVY + "ra = Uniform(3.3, 3.6)\ndec = Uniform(-1.2, 0.3)",
    "time about zero": HEAVY + "geocent_time = Uniform(-0.05, 0.15)",
    "time near zero": HEAVY + "geocent_time = Gaussian(0.02, 0.01)",
    "fixed masses": "mass_1 = 36.0\nmass_2 = 29.0\npsi = Uniform(0, 1)",
    "alike masses": "mass_1 = LogUniform(10, 60)\nmass_2 = LogUniform(10, 60)",
    "ordered masses": "mass_1 = Uniform(25, 38)\nmass_2 = Uniform(30, 50)\n"
    "mass_ratio = Constraint(0.05, 1)",
    "symmetric ratio": "chirp_mass = Uniform(26, 36)\nsymmetric_mass_ratio = Uniform(0.1, 0.25)\n"
    "mass_1 = Constraint(0, 70)",
    "no upper limit": HEAVY + "mass_2 = Constraint(minimum=22, maximum=np.inf)",
    "half a gaussian": HEAVY + "a_1 = TruncatedGaussian(0.1, 0.1, 0, np.inf)",
    "own cosmology": HEAVY + "luminosity_distance = bilby.gw.prior.UniformSourceFrame(80, 25000, "
    "name='luminosity_distance', cosmology={'H0': 50, 'Om0': 0.9})",
    "sampled tilde": LIGHT + BY_TILDE,
    "constrained tilde": LIGHT + "lambda_1 = Uniform(0, 3000)\nlambda_2 = Uniform(0, 3000)\n"
    "lambda_tilde = Constraint(0, 900)",
    "GW170817": (SHIPPED / "GW170817.prior").read_text(),
}


def bilbys_draws(priors, count=20000):
    """Draws under the names and in the ranges that our rows have."""
    bilby.core.utils.random.seed(0)
    draws = priors.conversion_function(dict(priors.sample(count)))
    draws = {name: np.broadcast_to(values, count) for name, values in draws.items()}
    if "mass_ratio" in draws:
        draws["mass_ratio"] = np.minimum(draws["mass_ratio"], 1 / draws["mass_ratio"])
        draws["mass_2"], draws["mass_1"] = np.sort([draws["mass_1"], draws["mass_2"]], axis=0)
    periods = {"psi": np.pi, "phase": 2 * np.pi, "geocent_time": TRIGGER}
    offset = {"geocent_time": 1}  # so that GPS times and times from the trigger come out alike
    return draws | {
        name: (draws[name] + offset.get(name, 0)) % period - offset.get(name, 0)
        for name, period in periods.items()
        if name in draws
    }


def bilbys_dict(path):
    tidal = "lambda" in path.read_text()
    return (bilby.gw.prior.BNSPriorDict if tidal else bilby.gw.prior.BBHPriorDict)(str(path))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_and_its_export_give_bilbys_draws(form, tmp_path):
    model, rng = model_of(tmp_path, FORMS[form]), np.random.default_rng(0)
    p = {name: bounds.quantile(rng.random(400000)) for name, bounds in model.prior.items()}
    p |= masses(p["chirp_mass"], p["mass_ratio"]) | {"chi_1": p["a_1"] * np.cos(p["tilt_1"])}
    weights = product(model.factors, p, np) * np.ones(400000)
    assert weights.mean() == pytest.approx(1, abs=0.004 + 4 * weights.std() / 400000**0.5)
    p |= tides(p["mass_ratio"], p["lambda_1"], p["lambda_2"])
    ranges = {name: bounds._asdict() for name, bounds in model.prior.items()}
    summary = {"waveform": model.waveform, "stated_prior": model.stated_prior, "prior": ranges}
    summary = json.loads(json.dumps(summary | {"trigger": TRIGGER}, allow_nan=False))
    theirs = bilbys_dict(tmp_path / "a.prior")
    for draws in map(bilbys_draws, (theirs, bilby_priors(summary))):
        for name in {"chirp_mass", "mass_ratio", *theirs} & p.keys():
            if np.ptp(draws[name]) < 1e-9:
                np.testing.assert_allclose(p[name], draws[name][0], 1e-8)
                continue
            levels = np.linspace(0.05, 0.95, 10)
            below = [
                np.average(p[name] < x, weights=weights) for x in np.quantile(draws[name], levels)
            ]
            np.testing.assert_allclose(below, levels, atol=0.015, err_msg=name)


def recorded(chirp_mass, **options):
    strain = {"H1": (simulated_strain.times() + TRIGGER, simulated_strain.noise(0))}
    return swig_paper.from_strain(TRIGGER, strain, chirp_mass=chirp_mass, duration=4, **options)


@pytest.mark.parametrize(
    ("prior", "ratio", "distances"),
    [
        (None, 0.05, (10, 10000)),
        ({"mass_ratio": (0.3, 1), "luminosity_distance": (500, 30000)}, 0.3, (500, 30000)),
        ({"mass_ratio": "Constraint(0.2, 2)"}, 0.2, (10, 10000)),
    ],
)
def test_recorded_strain_and_its_export_have_lvks_shapes(prior, ratio, distances):
    event = recorded((20, 50), prior=prior)
    ranges = {name: bounds._asdict() for name, bounds in event.prior.items()}
    summary = {"waveform": event.waveform, "stated_prior": event.stated_prior, "prior": ranges}
    exported, lvk = bilby_priors(summary | {"trigger": TRIGGER}), bilby.gw.prior
    for theirs in (
        lvk.UniformInComponentsChirpMass(20, 50, name="chirp_mass"),
        lvk.UniformInComponentsMassRatio(ratio, 1, name="mass_ratio"),
        lvk.UniformSourceFrame(*distances, name="luminosity_distance"),
    ):
        name, x = theirs.name, np.linspace(theirs.minimum, theirs.maximum, 41)[1:-1]
        ours = event.prior[name].density(x) * event.factors[name](x, np)
        np.testing.assert_allclose(ours / ours.sum(), theirs.prob(x) / theirs.prob(x).sum(), 5e-3)
        np.testing.assert_allclose(exported[name].prob(x), theirs.prob(x))
        printed = f"{name} {theirs.minimum:g}..{theirs.maximum:g} {type(theirs).__name__}"
        assert printed in " ".join(str(event).split())


def test_lvks_shapes_cost_no_import_of_astropy():
    code = (
        "import sys; from swig_paper.data.priors.hypothesis import choose_hypothesis as choose; "
        "assert choose((20, 50), None, None, lvk=True).factors and 'astropy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_the_guides_lines_restore_the_papers_flat_prior(tmp_path):
    guide = (ROOT / "docs/priors.md").read_text()
    (path := tmp_path / "flat.prior").write_text(re.search(r"(?s)```\n(# flat.*?)```", guide)[1])
    event = recorded((20, 50), prior=path)
    assert (event.prior, event.factors) == (choose_hypothesis((20, 50), None, None).prior, {})


def test_a_population_has_the_tides_of_its_prior(tmp_path, monkeypatch):
    monkeypatch.setattr("swig_paper.data.priors.injected._CELLS", 16)
    model, rng = model_of(tmp_path, LIGHT + BY_TILDE), np.random.default_rng(0)
    rows = [draw_factored(rng, model) for _ in range(150)]
    theirs = bilbys_draws(bilbys_dict(tmp_path / "a.prior"))
    for name in ("mass_ratio", "lambda_1", "lambda_2"):
        assert stats.ks_2samp([row[name] for row in rows], theirs[name]).pvalue > 0.001


@pytest.mark.parametrize("form", ["default aligned spin", "own cosmology", "no upper limit"])
def test_a_prior_that_bilby_saved_is_the_same_prior(form, tmp_path):
    model = model_of(tmp_path, FORMS[form])
    bilbys_dict(tmp_path / "a.prior").to_file(str(tmp_path), "saved")
    saved = choose_hypothesis(None, tmp_path / "saved.prior", None)
    assert saved[:2] == model[:2]
    for name, factor in model.factors.items():
        np.testing.assert_allclose(saved.factors[name].values, factor.values, 1e-6)


@pytest.mark.parametrize(
    "printed",
    [
        repr(Planck15),
        'FlatLambdaCDM(name="Planck15", H0=67.74 km / (Mpc s), Om0=0.3075, Tcmb0=2.725 K, '
        "Neff=3.046, m_nu=[0.   0.   0.06] eV, Ob0=0.0486)",
    ],
)
def test_a_cosmology_as_astropy_prints_it_is_read(printed):
    ours, named = (
        density(parse(f"d = UniformSourceFrame(10, 9000, cosmology={given})")[1])
        for given in (printed, "'Planck15'")
    )
    x = np.linspace(10, 9000, 9)
    np.testing.assert_allclose(ours.at(x), named.at(x), 1e-4)


TILTS = "a_1 = 0.8\na_2 = 0.5\ntilt_1 = 1.4\ntilt_2 = 1.9\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mass_1 = Uniform(25, 38)\nmass_2 = Uniform(30, 50)", r"87\.7%.*Constraint\(0.05, 1\)"),
        ("mass_1 = Uniform(9, 30)\nmass_2 = Uniform(9, 30)\nchi_1 = 0", "both bodies the same"),
        ("mass_1 = 20\nmass_2 = 30", "swap the lines"),
        ("mass_1 = 30\nmass_2 = Uniform(10, 20)", r"mass_1 = Uniform\(29.7, 30.3\)"),
        ("mass_1 = 30\nmass_2 = 10\nmass_ratio = Constraint(0.5, 1)", "ruled out"),
        (HEAVY + TILTS + "phi_12 = 2.2\nphi_jl = 0.7", "line 7: .*tilt_1 tilts a spin: delete"),
        (HEAVY + TILTS + "theta_jn = 0.4", "put it on iota"),
        (HEAVY + "cos_tilt_1 = Uniform(-1, 1)\nchi_2 = 0.1", "size and tilt"),
    ],
)
def test_no_part_of_a_prior_is_dropped_without_a_word(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        model_of(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "waveform"),
    [
        (TILTS, "IMRPhenomPv2"),
        ("a_2 = 0\ntilt_1 = Sine()\nphi_12 = 0", "IMRPhenomPv2"),
        ("tilt_1 = 0\ntilt_2 = np.pi\nphi_12 = 0\nphi_jl = 0", "IMRPhenomD"),
        ("chi_1 = AlignedSpin()", "IMRPhenomD"),
        ("a_1 = 0\na_2 = 0\ntilt_1 = Sine()", "IMRPhenomD"),
    ],
)
def test_the_default_model_precesses_if_a_spin_is_tilted(text, waveform, tmp_path):
    assert model_of(tmp_path, HEAVY + text).waveform == waveform


def test_constraints_that_leave_next_to_nothing_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"allow only 0\.0%"):
        model_of(tmp_path, "mass_2 = Constraint(50, 60)", (1, 2))


def test_a_file_saved_on_windows_is_the_same_prior(tmp_path):
    text = (SHIPPED / "GW150914.prior").read_text()
    saved = model_of(tmp_path, "  " + text.replace("\n", "  # (x)\r\n"), encoding="utf-16")
    np.testing.assert_equal(tuple(saved), tuple(model_of(tmp_path, text)))


def silent_run(model, **options):
    """With noise so loud that the likelihood is flat."""
    f = np.arange(80, 1024) / 4
    ones = np.ones((2, len(f)))
    event = Event("", ("H1", "L1"), TRIGGER, 4.0, f, 0j * ones, 1e-30 * ones, **model.fields)
    config = swig_paper.configuration("baseline", live_points=2048)
    return swig_paper.analyse(replace(event, **options), config)


SHAPED = f"""
luminosity_distance = bilby.gw.prior.UniformSourceFrame(name='luminosity_distance', minimum=1e2, maximum=2e4)
geocent_time = Gaussian(mu={TRIGGER + 0.02}, sigma=0.01)
psi = Sine(minimum=0, maximum=2)
theta_jn = Uniform(minimum=0, maximum=np.pi / 2)
chi_1 = bilby.gw.prior.AlignedSpin(a_prior=Uniform(minimum=0, maximum=0.9))
chi_2 = TruncatedGaussian(mu=0.1, sigma=0.2, minimum=-0.2, maximum=0.6)
"""  # noqa: E501
BY_CHIRP = """
chirp_mass = bilby.gw.prior.UniformInComponentsChirpMass(minimum=20, maximum=50)
mass_ratio = bilby.gw.prior.UniformInComponentsMassRatio(minimum=0.125, maximum=1)
mass_1 = Constraint(minimum=30, maximum=70)
mass_2 = Constraint(minimum=15, maximum=45)
"""
BY_COMPONENTS = """
mass_1 = PowerLaw(alpha=-2.3, minimum=25, maximum=80)
mass_2 = Uniform(minimum=15, maximum=50)
mass_ratio = Constraint(minimum=0.3, maximum=1)
"""


@pytest.mark.usefixtures("no_second_opinion")
@pytest.mark.parametrize(("lines", "marginalise"), [(BY_CHIRP, None), (BY_COMPONENTS, "time")])
def test_a_flat_likelihood_gives_the_prior_back(lines, marginalise, toy, tmp_path):
    result = silent_run(model_of(tmp_path, SHAPED + lines), marginalise=marginalise, waveform=toy)
    error = result.summary["log_bayes_factor_error"]
    assert error < 0.05
    assert result.summary["log_bayes_factor"] == pytest.approx(0, abs=3 * error)
    result.save(tmp_path / "run")
    Result.load(tmp_path / "run").export_bilby(tmp_path / "run.json")
    ours = bilby.read_in_result(str(tmp_path / "run.json"))
    theirs = bilby.gw.prior.BBHPriorDict(str(tmp_path / "a.prior"))
    bilby.core.utils.random.seed(0)
    draws = bilby.gw.conversion.generate_mass_parameters(theirs.sample(20000))
    for name, prior in theirs.items():
        # One sweep leaves the rows correlated, so the distance has no p-value.
        assert stats.ks_2samp(ours.posterior[name], draws[name]).statistic < 0.035, name
        assert type(ours.priors[name]) is type(prior)
        np.testing.assert_allclose(
            ours.priors[name].prob(draws[name]), prior.prob(draws[name]), 1e-4
        )
    assert not {"iota", "a_1", "tilt_2"} & set(ours.priors)


def test_what_is_marginalised_or_sheared_can_be_fixed_too(shared, tmp_path):
    fixed = {"chirp_mass": 31.0, "luminosity_distance": 450.0, "geocent_time": 1126259462.41}
    lines = [f"{name} = DeltaFunction({value})" for name, value in fixed.items()]
    (path := tmp_path / "a.prior").write_text("\n".join([*lines, "a_1 = 0", "a_2 = 0"]))
    event = swig_paper.from_gwosc("GW150914", data=shared / "gw150914", prior=path)
    result = swig_paper.analyse(event)
    assert result.summary["audit"]["passed"]
    assert result.summary["log_bayes_factor"] > 200
    assert not result.summary["warnings"]
    for name, value in (fixed | {"chi_eff": 0}).items():
        np.testing.assert_allclose(result.posterior[name], value, rtol=0, atol=1e-6)


def test_an_export_builds_only_priors(tmp_path):
    run = Result.load(SAMPLES / "run-1")
    run.summary["stated_prior"] = {"psi": {"kind": "PriorDict"}}
    with pytest.raises(InputError, match="a prior that bilby does not have"):
        run.export_bilby(tmp_path / "run.json")


def test_a_neutron_star_beside_a_black_hole_is_recovered_within_its_models_range(tmp_path):
    with pytest.raises(InputError, match=r"line 1: IMRPhenomNSBH needs a maximum of 3"):
        model_of(tmp_path, "mass_2 = Constraint(1, 4)", (2.5, 2.7), "IMRPhenomNSBH")
    model = choose_hypothesis((2.5, 2.7), None, "IMRPhenomNSBH")
    truth = draw(0, 1, model.prior)[0] | {"tilt_1": 0.0, "tilt_2": 0.0, "mass_ratio": 0.25}
    event = simulate("", truth | {"luminosity_distance": 150.0}, 0, 64, **model.fields)
    result = swig_paper.analyse(event, swig_paper.configuration(live_points=256))
    assert result.summary["audit"]["passed"]
    assert result.posterior["mass_2"].between(1, 3).all()
    for name in ("chirp_mass", "mass_ratio", "luminosity_distance"):
        assert 0.001 < result.summary["credible_levels"][name] < 0.999


@pytest.mark.parametrize(
    ("name", "narrow"), [("precessing_spins_bbh", None), ("aligned_spins_bbh", (30, 40))]
)
def test_a_prior_dict_gives_the_prior_of_its_file(name, narrow):
    path = SHIPPED / f"{name}.prior"
    priors = bilby.gw.prior.BBHPriorDict(str(path))
    priors["psi"] = bilby.core.prior.Uniform(np.float64(0), np.pi)
    from_file, from_dict = (choose_hypothesis(narrow, given, None) for given in (path, priors))
    assert from_dict[:3] == from_file[:3]
    np.testing.assert_equal(from_dict.factors, from_file.factors)
    assert from_dict.stated_prior == from_file.stated_prior
