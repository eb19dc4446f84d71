"""A user's own injections, against bilby's signals, conversions and files."""

import json
import re
import warnings
from unittest.mock import Mock

import bilby
import h5py
import lal
import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import FlatLambdaCDM, Planck15
from igwn_ligolw import ligolw, lsctables, utils
from scipy import stats

import swig_paper
from swig_paper import InputError, Result, inject
from swig_paper.cli.main import main
from swig_paper.core.clock import sidereal_time
from swig_paper.data.formats.binary import read_binary
from swig_paper.data.injected import Population, Table
from swig_paper.data.priors.injected import draw_factored, injected_hypothesis
from swig_paper.data.simulation import Simulation
from swig_paper.physics.parameters import derived
from swig_paper.physics.remnant import remnant
from tests.conftest import SAMPLES
from tests.oracle import SPINS, bilby_log_likelihood, exported

PLACE = {"ra": 1.375, "dec": -1.2108, "psi": 5.8, "phase": 1.3, "geocent_time": 1126259642.413}
BLACK_HOLES = PLACE | {
    **{"mass_1": 36.0, "mass_2": 20.0, "luminosity_distance": 1500.0, "theta_jn": 0.9},
    **{"a_1": 0.7, "a_2": 0.3, "tilt_1": 1.2, "tilt_2": 2.0, "phi_12": 1.7, "phi_jl": 0.3},
}
NEUTRON_STARS = PLACE | {
    **{"chirp_mass": 1.6, "mass_ratio": 0.8, "luminosity_distance": 80.0, "theta_jn": 2.5},
    **{"chi_1": 0.02, "chi_2": -0.2, "lambda_1": 200.0, "lambda_2": 700.0},
}


def without(row, *names):
    return {name: value for name, value in row.items() if name not in names}


def bilbys_signals(event, row):
    """bilby's detectors, with its default curves, and the signal in each."""
    tidal = "lambda_1" in row
    source, conversion = bilby.gw.source, bilby.gw.conversion
    generator = bilby.gw.WaveformGenerator(
        event.duration,
        4096,
        frequency_domain_source_model=(
            source.lal_binary_neutron_star if tidal else source.lal_binary_black_hole
        ),
        parameter_conversion=(
            conversion.convert_to_lal_binary_neutron_star_parameters
            if tidal
            else conversion.convert_to_lal_binary_black_hole_parameters
        ),
        waveform_arguments={
            "waveform_approximant": event.waveform,
            "reference_frequency": row.get("reference_frequency", 20),
            "minimum_frequency": event.frequencies[0],
        },
    )
    ifos = bilby.gw.detector.InterferometerList(event.detectors)
    for ifo in ifos:
        ifo.minimum_frequency = event.frequencies[0]
    ifos.set_strain_data_from_zero_noise(4096, event.duration, event.trigger + 2 - event.duration)
    h = generator.frequency_domain_strain(row)
    return [(ifo, ifo.get_detector_response(h, row)) for ifo in ifos]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "waveform", "duration"),
    [(BLACK_HOLES, "IMRPhenomPv2", 8), (NEUTRON_STARS, "IMRPhenomD_NRTidalv2", 128)],
)
def test_an_injection_is_bilbys_and_without_noise_peaks_at_half_its_squared_snr(
    row, waveform, duration
):
    event = inject(row, detectors=["H1", "L1", "V1", "K1"], zero_noise=True)
    assert (event.waveform, event.duration) == (waveform, duration)
    f = event.frequencies
    for d, (ifo, theirs) in enumerate(bilbys_signals(event, row)):
        snr = np.sqrt(ifo.optimal_snr_squared(theirs).real)
        assert event.snr[d] == pytest.approx(snr, rel=0.005)
        theirs = theirs[np.rint(f * duration).astype(int)] * np.exp(2j * np.pi * f * (duration - 2))
        assert np.sum(event.weights[d] * np.abs(event.strain[d] - theirs) ** 2) < 1e-3 * snr**2
    truth, half = exported(event, event.injection), np.sum(np.square(event.snr)) / 2
    assert bilby_log_likelihood(event, [truth])[0] == pytest.approx(half, rel=1e-4)
    assert swig_paper.log_likelihood(event, truth, "full") == pytest.approx(half, rel=1e-7)


def at_redshift(z, mass_1, mass_2):
    distance = Planck15.luminosity_distance(z).value
    masses = {"mass_1": mass_1 * (1 + z), "mass_2": mass_2 * (1 + z)}
    return masses | {"luminosity_distance": distance}


STARS = without(NEUTRON_STARS, "chirp_mass", "mass_ratio")
MIXED = STARS | {"chi_1": 0.4, "chi_2": 0.0, "lambda_1": 0.0}
ALIGNED = without(STARS, "lambda_1", "lambda_2")
REVERSED = {"mass_1": 20.0, "mass_2": 45.0}
CORNERS = {
    "far black holes": (ALIGNED | at_redshift(20, 30, 20), "IMRPhenomD"),
    "far, precessing": (BLACK_HOLES | at_redshift(20, 30, 20), "IMRPhenomPv2"),
    "the heaviest": (ALIGNED | at_redshift(20, 100, 80), "IMRPhenomD"),
    "far stars": (STARS | at_redshift(20, 2.2, 2), "IMRPhenomD_NRTidalv2"),
    "sub-solar": (ALIGNED | at_redshift(0.01, 0.25, 0.2), "IMRPhenomD"),
    "sub-solar, with tides": (STARS | at_redshift(0.01, 0.25, 0.2), "IMRPhenomD_NRTidalv2"),
    "a far mixed pair": (MIXED | at_redshift(0.6, 7, 1.4), "IMRPhenomNSBH"),
    "a farther one": (MIXED | at_redshift(20, 7, 1.4), "IMRPhenomD_NRTidalv2"),
    "a fast hole": (MIXED | at_redshift(0.1, 20, 1.4) | {"chi_1": 0.95}, "IMRPhenomD_NRTidalv2"),
    "spins at 100 Hz": (BLACK_HOLES | {"reference_frequency": 100}, "IMRPhenomPv2"),
    "phase at 11 Hz": (ALIGNED | REVERSED | {"reference_frequency": 11}, "IMRPhenomD"),
    "reversed stars": (STARS | {"mass_1": 1.8, "mass_2": 2.2}, "IMRPhenomD_NRTidalv2"),
    "reversed, precessing": (BLACK_HOLES | REVERSED, "IMRPhenomPv2"),
    "reversed, with higher modes": (
        ALIGNED | REVERSED | {"waveform_approximant": "IMRPhenomXHM"},
        "IMRPhenomXHM",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("corner", CORNERS)
def test_the_far_corners_and_reversed_bodies_give_bilbys_signal(corner):
    row, waveform = CORNERS[corner]
    event = inject(row, detectors=["CE"], zero_noise=True, earth_rotation=False, finite_arms=False)
    assert event.waveform == waveform
    ((_, theirs),) = bilbys_signals(event, without(row, "waveform_approximant"))
    f, duration = event.frequencies, event.duration
    theirs = theirs[np.rint(f * duration).astype(int)] * np.exp(2j * np.pi * f * (duration - 2))
    error = np.sum(event.weights * np.abs(event.strain - theirs) ** 2)
    assert error < 1e-4 * event.snr[0] ** 2
    printed = float(re.search(r"optimal SNR of ([\d.]+)", str(event))[1])
    assert printed == pytest.approx(np.sum(event.weights * abs(theirs) ** 2) ** 0.5, 1e-3, 0.06)


def test_angles_about_j_become_lals_spins():
    bilby.core.utils.random.seed(0)
    for row in pd.DataFrame(bilby.gw.prior.BBHPriorDict().sample(50)).to_dict("records"):
        row |= {"geocent_time": 0.05, "reference_frequency": 100 * row["a_1"] + 10}
        truth = read_binary("", row).truth
        theirs = bilby.gw.conversion.generate_component_spins(
            bilby.gw.conversion.generate_mass_parameters(row)
        )
        ours = truth | derived(truth, row["reference_frequency"])
        for name in ("mass_1", "mass_2", "iota", "theta_jn", *SPINS):
            assert ours[name] == pytest.approx(theirs[name], abs=1e-7), name


def test_every_way_to_name_a_binary_gives_the_same_one():
    binary = read_binary("", BLACK_HOLES)
    ours = binary.truth | {"geocent_time": binary.merger}
    more, rest = derived(ours), without(BLACK_HOLES, "mass_1", "mass_2")
    z = bilby.gw.conversion.luminosity_distance_to_redshift(1500.0)
    for row in [
        ours,
        ours | more | {"log_likelihood": 3.0},
        {name: ours[name] for name in (*PLACE, "luminosity_distance", "iota")} | more,
        rest | {"total_mass": 56, "symmetric_mass_ratio": 720 / 56**2},
        rest | {"mass_2": 20, "mass_ratio": 20 / 36},
        rest | {"mass_1_source": 36 / (1 + z), "mass_2_source": 20 / (1 + z)},
        without(BLACK_HOLES, "theta_jn") | {"cos_theta_jn": np.cos(0.9)},
    ]:
        assert read_binary("", row).truth == pytest.approx(binary.truth, rel=1e-4)


def binaries(given):
    return [read_binary(*row) for row in Table.read(given, Simulation()).rows.items()]


def test_a_row_of_a_posterior_can_be_injected():
    row = Result.load(SAMPLES / "run-1").posterior.iloc[0]
    total = {"total_mass_source": row["mass_1_source"] + row["mass_2_source"]}
    (binary,) = binaries({**row, **total, **remnant({**row, **total})})
    assert binary.merger == row["geocent_time"]
    assert binary.truth == pytest.approx(dict(row[list(binary.truth)]) | {"geocent_time": 0})


TABLE = pd.DataFrame([BLACK_HOLES, BLACK_HOLES | {"mass_1": 41.5}])
ENCODER = bilby.core.utils.BilbyJsonEncoder
FORMS = {
    "bilby_pipe's .dat": TABLE.to_csv(sep=" ", index=False),
    "bilby_pipe's .json": json.dumps({"injections": TABLE}, cls=ENCODER),
    "arrays in JSON": json.dumps({"injections": {k: TABLE[k].values for k in TABLE}}, cls=ENCODER),
    "pandas' JSON": TABLE.to_json(),
    "records": TABLE.to_json(orient="records"),
    "CSV with an index": TABLE.to_csv(),
    "a spreadsheet": "\ufeffMy binaries\r\n" + TABLE.to_csv(sep=";", decimal=",") + ";;;\r\n",
    "spaces with an index": TABLE.to_csv(sep=" "),
    "tabs with an index": TABLE.to_csv(sep="\t"),
    "a trailing tab": TABLE.to_csv(sep=" ", index=False, lineterminator="\t\n"),
    "labels": TABLE.assign(name=["a b", ""], network_snr=9).to_csv(index=False),
    "aligned columns": "# " + TABLE.to_string(index=False, float_format=str),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_table_gives_the_same_binaries(tmp_path, form):
    (path := tmp_path / "table").write_text(FORMS[form])
    assert binaries(path) == [read_binary("", row) for row in TABLE.to_dict("records")]


def test_rows_of_json_are_matched_by_their_keys_as_pandas_does(tmp_path):
    columns = TABLE.to_dict() | {"luminosity_distance": {1: 600, 0: 1500}}
    (path := tmp_path / "table").write_text(json.dumps(columns))
    theirs = pd.read_json(path, convert_dates=False, precise_float=True).to_dict("records")
    assert binaries(path) == [read_binary("", row) for row in theirs]
    assert binaries(path)[0].truth["luminosity_distance"] == 1500


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#NV", "about", "", "1 1,1", "-30"])
def test_a_bad_row_is_refused_and_blocks_no_other(tmp_path, separator, cell):
    text = TABLE.to_csv(sep=separator, index=False).replace("\n1.375", f"\n{cell}", 1)
    (path := tmp_path / "table").write_text(text)
    table = Table.read(path, Simulation())
    with pytest.raises(InputError, match="table, line 2: ra is"):
        table(0, 0)
    assert read_binary(*list(table.rows.items())[1]) == read_binary("", TABLE.iloc[1])


def test_a_row_of_units_is_not_passed_over(tmp_path):
    text = TABLE.to_csv(index=False).replace("\n", "\n" + "deg," * 15 + "Gpc\n", 1)
    (path := tmp_path / "table").write_text(text)
    with pytest.raises(InputError, match="line 2: expected a row of numbers"):
        binaries(path)


def test_a_redshift_gives_the_distance_and_another_cosmology_is_used_as_given():
    row = without(ALIGNED, "luminosity_distance") | {"mass_1_source": 30, "mass_2_source": 20}
    for z in (0.01, 1.5, 20):
        alone = read_binary("", row | {"redshift": z})
        assert not alone.caveats
        assert alone.truth == pytest.approx(
            read_binary("", ALIGNED | at_redshift(z, 30, 20)).truth, rel=2e-3
        )
    distance = FlatLambdaCDM(73, 0.25).luminosity_distance(1.5).value * 0.95
    other = read_binary("", row | {"redshift": 1.5, "luminosity_distance": distance})
    assert other.truth["luminosity_distance"] == distance
    assert derived(other.truth)["mass_1"] == pytest.approx(75)
    assert "both are injected as given" in other.caveats[0]


LALS = {"mass1": 20.0, "mass2": 30.0, "distance": 500.0, "inclination": 0.9, "coa_phase": 1.25}
LALS |= {"polarization": 0.75, "spin1x": 0.5, "spin2y": -0.25, "spin2z": 0.125}
OURS = {"mass_1": 20, "mass_2": 30, "luminosity_distance": 500, "iota": 0.9, "phase": 1.25}
OURS |= {"psi": 0.75, "spin_1x": 0.5, "spin_1z": 0, "spin_2y": -0.25, "spin_2z": 0.125}
OURS |= {"ra": 1.5, "dec": -0.5, "geocent_time": 1400000000.25}


def test_pycbcs_file_is_read_with_its_static_arguments(tmp_path):
    static = {"approximant": "IMRPhenomXP", "f_ref": 20.0, "f_lower": 9.0, "ra": 1.5, "dec": -0.5}
    with h5py.File(path := tmp_path / "table", "w") as file:
        file.update({name: [x, x] for name, x in (LALS | {"tc": 1400000000.25, "q": 1.5}).items()})
        file["eccentricity"] = [0, 0.1]
        file.attrs.update(static, static_args=list(static), injtype="cbc")
    good, eccentric = Table.read(path, Simulation()).rows.items()
    assert read_binary(*good) == read_binary("", OURS)._replace(waveform="IMRPhenomXP")
    with pytest.raises(InputError, match="row 1: 'eccentricity' is not a parameter"):
        read_binary(*eccentric)


def test_a_sim_inspiral_table_is_read(tmp_path):
    table, document = lsctables.SimInspiralTable.new(), ligolw.Document()
    for name in ("IMRPhenomPv2pseudoFourPN", "SpinTaylorT4threePointFivePN"):
        cells = dict.fromkeys(lsctables.SimInspiral.__slots__) | LALS
        cells |= {"longitude": 1.5, "latitude": -0.5, "waveform": name, "f_lower": 30.0}
        table.append(row := lsctables.SimInspiral(**cells))
        row.time_geocent = lal.LIGOTimeGPS(1400000000.25)
    document.appendChild(ligolw.LIGO_LW()).appendChild(table)
    utils.write_filename(document, str(path := tmp_path / "table.xml.gz"))
    known, unknown = binaries(path)
    assert known == read_binary("", OURS | {"reference_frequency": 30})._replace(
        waveform="IMRPhenomPv2"
    )
    assert (unknown.truth, unknown.waveform) == (known.truth, None)
    assert "'SpinTaylorT4', is none of ours" in unknown.caveats[0]


def test_a_table_in_pandas_fixed_format_is_read_and_its_pickles_are_not(tmp_path):
    row = without(ALIGNED, "chi_1", "chi_2") | REVERSED  # as GWFish's, it has no spins
    with h5py.File(path := tmp_path / "table", "w") as file:
        (frame := file.create_group("root")).attrs["nblocks"] = 2
        frame.update(block0_items=np.array([*row], "S"), block0_values=[[*row.values()]] * 3)
        frame["block1_items"] = np.array(["name"], "S")
        frame.create_dataset("block1_values", (1,), h5py.vlen_dtype("u1"))[0] = [128, 5, 0]
    assert binaries(path) == [read_binary("", row | {"chi_1": 0, "chi_2": 0})] * 3


def test_a_time_past_the_known_leap_seconds_gives_no_warning():
    with warnings.catch_warnings(action="error"):
        ours = sidereal_time(2e9)
    assert ours == pytest.approx(lal.GreenwichMeanSiderealTime(2e9) % (2 * np.pi), abs=1e-6)


def test_spins_in_the_plane_are_bilbys():
    row = without(BLACK_HOLES, "a_1", "a_2", "tilt_1", "tilt_2")
    row |= {"chi_1": 0.3, "chi_2": -0.1, "chi_1_in_plane": 0.4, "chi_2_in_plane": 0.2}
    theirs, _ = bilby.gw.conversion.convert_to_lal_binary_black_hole_parameters(row)
    expected = read_binary("", {name: theirs[name] for name in BLACK_HOLES})
    assert read_binary("", row).truth == pytest.approx(expected.truth)


@pytest.mark.parametrize(
    ("row", "options", "cause"),
    [
        (without(BLACK_HOLES, "phi_jl"), {}, "phi_jl is missing"),
        (without(BLACK_HOLES, "mass_2"), {}, "mass_2 is missing"),
        (without(NEUTRON_STARS, "lambda_2"), {}, "lambda_2 is missing"),
        (BLACK_HOLES | {"eccentricity": 0.1}, {}, "'eccentricity' is not a parameter"),
        (NEUTRON_STARS | {"mass_ratio": 1.25}, {}, "mass_ratio is 1.25"),
        (BLACK_HOLES | {"redshift": 3}, {}, "redshift is 3, but 1500 Mpc imply 0.28"),
        (without(NEUTRON_STARS, "chi_2"), {}, "a_2 is missing"),
        (BLACK_HOLES | {"mass_2": 1}, {}, "mass_ratio is 0.02777778, but must lie from 0.05"),
        (BLACK_HOLES | {"chirp_mass": 30}, {}, "mass_1 is 36, but the rest imply"),
        (BLACK_HOLES | {"reference_frequency": 0}, {}, "reference_frequency is 0"),
        (BLACK_HOLES | {"ra": 197.4}, {}, "ra is 197.4"),
        (BLACK_HOLES | {"a_1": "high"}, {}, "a_1 is 'high', which is not a number"),
        (BLACK_HOLES, {"row": 1}, "no injection 1"),
        (BLACK_HOLES, {"waveform": "IMRPhenomD"}, "plane of the orbit"),
        (NEUTRON_STARS, {"waveform": "IMRPhenomD"}, "has lambda_1"),
        (BLACK_HOLES, {"prior": {"mass_ratio": (0.8, 1)}}, "mass_ratio is 0.555.* outside its"),
        (NEUTRON_STARS, {"prior": {"a_2": (0, 0.05)}}, "chi_2 is -0.2, outside its"),
        (NEUTRON_STARS, {"duration": 8, "f_min": 20}, "longer than the segment.*use `f_min="),
        (BLACK_HOLES, {"detectors": ["H1", "X1"]}, "not H1, X1"),
        (BLACK_HOLES, {"psd": {"K1": "a.txt"}}, "`psd` names K1"),
    ],
)
def test_a_bad_injection_is_refused_by_name(row, options, cause):
    with pytest.raises(InputError, match=cause):
        inject(row, **options)


def test_the_default_prior_holds_any_binary_well_within_its_ranges():
    rng = np.random.default_rng(0)
    for _ in range(200):
        tidal = rng.random() < 0.5
        mass = np.exp(rng.uniform(np.log(0.2), np.log(50 if tidal else 2500)))
        row = NEUTRON_STARS | {"chirp_mass": mass, "mass_ratio": rng.uniform(0.06, 1)}
        row |= {f"chi_{i}": rng.uniform(-1, 1) for i in "12"}
        row |= {f"lambda_{i}": rng.uniform(0, 1e4) * tidal for i in "12"}
        row["luminosity_distance"] = np.exp(rng.uniform(1, 12.5))
        prior = injected_hypothesis(binary := read_binary("", row), None, None, None).prior
        for name in ("chirp_mass", "luminosity_distance"):
            assert 1.015 * prior[name].low < binary.truth[name] < prior[name].high / 1.015


def test_draws_from_one_of_bilbys_priors_are_distributed_as_bilbys():
    theirs = bilby.gw.prior.BBHPriorDict()
    theirs["mass_1"] = bilby.core.prior.Constraint(5, 70)
    theirs["a_1"] = bilby.core.prior.TruncatedGaussian(0.7, 0.05, 0, 0.99)
    hypothesis, rng = Population.read(theirs, Simulation()).hypothesis, np.random.default_rng(0)
    ours = pd.DataFrame([draw_factored(rng, hypothesis) for _ in range(100)])
    assert set(ours) == {"chirp_mass", "mass_ratio", "a_1", "luminosity_distance"}
    assert bilby.gw.conversion.generate_mass_parameters(ours)["mass_1"].max() < 70
    bilby.core.utils.random.seed(0)
    draws = theirs.sample(5000)
    for name in ours:
        assert stats.ks_2samp(ours[name], draws[name]).pvalue > 0.002, name


@pytest.mark.slow
def test_flags_choose_the_row_the_network_and_the_noise(tmp_path, monkeypatch, capsys):
    events, stored = [], Result.load(SAMPLES / "run-1")
    monkeypatch.setattr(swig_paper, "analyse", lambda e, *_, **__: events.append(e) or stored)
    TABLE.to_csv(table := tmp_path / "table.csv")
    np.savetxt(curve := tmp_path / "asd.txt", [[10, 1e-23], [900, 1e-23], [1500, 1e-23]])
    line = f"run --injection-file {table} --injection 1 --detectors L1 V1 --asd V1={curve}"
    line += f" --duration 4 --f-min 25 V1=30 --out {tmp_path}/run --overwrite --devices 1"
    for more in ("--zero-noise", "", "--noise-seed 1"):
        assert main(f"{line} {more}".split()) == 0
    silent, first, second = events
    assert derived(silent.injection)["mass_1"] == pytest.approx(41.5)
    assert [report["band"] for report in silent.report.values()] == [[25, 2048], [30, 1500]]
    assert f"30-1500 Hz, noise from {curve}" in capsys.readouterr().err
    for a, b, variance in [(first, silent, 1), (second, silent, 1), (first, second, 2)]:
        power = (silent.weights * np.abs(a.strain - b.strain) ** 2)[silent.weights > 0]
        assert power.mean() / 2 == pytest.approx(variance, rel=0.03)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--chirp-mass 20 30", "outside its prior"), ("--duration 8 --f-min 20", "longer than")],
)
def test_a_campaign_names_each_bad_row_and_stops_only_if_all_are(
    tmp_path, capsys, monkeypatch, flags, cause
):
    light = BLACK_HOLES | {"mass_1": 5.0, "mass_2": 4.0}
    pd.DataFrame([light, BLACK_HOLES]).to_csv(path := tmp_path / "a.csv", index=False)
    line = f"campaign --injection-file {path} {flags} --out {tmp_path / 'out'}"
    assert main(f"{line} --events 1".split()) == 2
    assert re.search(f"a.csv, line 2.*{cause}", capsys.readouterr().err)
    assert not (tmp_path / "out").exists()
    monkeypatch.setattr("swig_paper.campaign.cluster.connect", Mock(side_effect=KeyboardInterrupt))
    assert main(line.split()) == 130  # it went on as far as starting its workers
    assert re.search(f"others go on: .*a.csv, line 2.*{cause}", capsys.readouterr().err)
