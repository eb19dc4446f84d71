"""What a finished run prints."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swig_paper import Result
from swig_paper.report.text import report
from tests.conftest import SAMPLES

RUN = Result.load(SAMPLES / "run-1")


def table(**columns):
    lines = report(RUN.posterior.assign(**columns), RUN.summary).splitlines()
    return {name: values for name, *values in map(str.split, lines)}


def test_source_frame_masses_are_shown_and_tides_only_if_there_are_any():
    for name in ("mass_1_source", "mass_2_source", "chirp_mass_source", "lambda_tilde"):
        assert float(table()[name][0]) == pytest.approx(RUN.posterior[name].median(), rel=0.01)
    assert "lambda_tilde" not in table(lambda_tilde=0.0)


@given(st.floats(-5, 3))
def test_digits_follow_the_width(exponent):
    column = 1187008882 + np.linspace(0, 1.01 * 10**exponent / 0.9, len(RUN.posterior))
    printed = table(geocent_time=column)["geocent_time"]
    exact = np.quantile(column, [0.5, 0.05, 0.95])
    np.testing.assert_allclose(np.array(printed, float), exact, rtol=0, atol=0.07 * 10**exponent)
    decimals = len(printed[0].partition(".")[2])
    assert decimals == 0 or 10**-decimals > 0.009 * 10**exponent


def test_a_fixed_parameter_is_called_fixed():
    assert table(ra=3.44616)["ra"] == ["3.44616", "fixed"]


def test_warnings_come_first():
    text = report(RUN.posterior, RUN.summary | {"warnings": ["no signal", "a glitch"]})
    assert text == f"warning: no signal\nwarning: a glitch\n{RUN}"


def test_the_audit_of_the_whole_run_has_its_own_line():
    assert "whole run" not in str(RUN)
    whole = {"draws": 32, "mean": -1.5, "std": 2.25, "max": 7.0, "passed": False}
    audit = RUN.summary["audit"] | {"passed": False, "whole_run": whole}
    *_, verdict, line = report(RUN.posterior, RUN.summary | {"audit": audit}).splitlines()
    assert verdict.startswith("audit FAILED")
    assert line == "  whole run FAILED: -1.500 +- 2.250 over 32 draws"


@given(st.floats(0, 2 * np.pi))
def test_a_right_ascension_prints_within_the_circle(centre):
    ra = (centre + np.linspace(-0.5, 0.5, len(RUN.posterior))) % (2 * np.pi)
    printed = np.array(table(ra=ra)["ra"], float)
    assert ((printed >= 0) & (printed <= 6.29)).all()
    expected = centre + np.array([0, -0.45, 0.45])
    np.testing.assert_allclose(np.exp(1j * printed), np.exp(1j * expected), atol=0.006)


def test_published_values_stand_beside_ours():
    text = report(RUN.posterior, RUN.summary | {"published": {"chi_eff": [0, -0.01, 0.02]}})
    (line,) = (line for line in text.splitlines() if line.endswith(" 0 (-0.01, 0.02)"))
    assert line.startswith("chi_eff")
    assert "published" in text
    assert "published" not in str(RUN)


def test_a_notebook_shows_one_line_and_a_corner_plot():
    assert re.fullmatch(r"<Result of .{20,80} 24 rows>", repr(RUN))
    assert RUN._repr_png_().startswith(b"\x89PNG")
