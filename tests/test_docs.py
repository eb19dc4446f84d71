import re

import numpy as np

from figures.common.markdown import ROOT, filled, pages


def test_filling_an_empty_place_keeps_the_text_after_it():
    page = "<!-- a -->\n{}<!-- end -->\nprose\n<!-- b -->\nold\n<!-- end -->\n"
    assert filled(page.format(""), {"a": "\\1\n"}) == page.format("\\1\n")


def test_the_samplers_example_finds_its_signal():
    guide = (ROOT / "docs/api.md").read_text().partition("## The sampler")[2]
    blocks = re.findall(r"```python\n(.*?)```", guide, re.DOTALL)
    exec("".join(blocks), names := {"__name__": __name__})
    for mean in (names["mean"], names["draws"].mean(0)):
        np.testing.assert_allclose(mean, [0.3, 0.5, 0.2], atol=0.02)


def test_every_link_leads_to_a_file_and_a_heading():
    for page in [*pages(), ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"]:
        for name, anchor in re.findall(
            r'(?:\]\(|src=")(?!http)([^#)"]*)#?([\w-]*)', page.read_text()
        ):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                known = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in known, (page.name, name, anchor)


def test_ci_runs_the_readmes_test_command():
    (line,) = re.findall(r".*nox -s tests\n", (ROOT / "README.md").read_text())
    assert line in (ROOT / ".ci/run").read_text()
