import re

import numpy as np

from benchmarks import (
    beside_jim,
    blackjax_nss,
    convergence,
    extensions,
    real_triggers,
    sky_map_report,
    speed_report,
    third_generation,
    validation,
)
from figures.common.markdown import ROOT, filled, pages


def test_measured_tables_in_the_docs_are_those_of_the_results():
    reports = speed_report, validation, beside_jim, blackjax_nss, extensions, convergence
    reports += real_triggers, sky_map_report, third_generation
    tables = {title: text for report in reports for title, text in report.tables().items()}
    texts = [page.read_text() for page in pages()]
    assert [filled(text, tables) for text in texts] == texts
    assert all(any(table in text for text in texts) for table in tables.values())


def test_filling_an_empty_place_keeps_the_text_after_it():
    page = "<!-- a -->\n{}<!-- end -->\nprose\n<!-- b -->\nold\n<!-- end -->\n"
    assert filled(page.format(""), {"a": "\\1\n"}) == page.format("\\1\n")


def test_the_samplers_example_finds_its_signal():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/sampler.md").read_text(), re.DOTALL)
    exec("".join(blocks), names := {"__name__": __name__})
    for mean in (names["mean"], names["draws"].mean(0)):
        np.testing.assert_allclose(mean, [0.3, 0.5, 0.2], atol=0.02)


def test_ci_runs_the_readmes_test_command():
    (line,) = re.findall(r".*nox -s tests\n", (ROOT / "README.md").read_text())
    assert line in (ROOT / ".ci/run").read_text()
