"""`nox -s gpu`, on whatever device there is."""

import jax
import pytest

from benchmarks import gpu
from swig_paper.sampler import devices


@pytest.mark.slow
def test_the_session_writes_its_tables_and_fails_if_a_cpu_disagrees(tmp_path, monkeypatch):
    here = gpu.log_likelihoods

    def shifted(run):
        found = here(run)
        return found | {"full": [x + 2 * gpu.TOLERANCE for x in found["full"]]}

    monkeypatch.setattr(gpu, "log_likelihoods", shifted)
    assert gpu.main(["--configs=baseline", "--scale=laptop", f"--out={tmp_path}/gpu.md"]) == 1
    lines = (tmp_path / "gpu.md").read_text().splitlines()
    (failed,) = (line for line in lines if "**no**" in line)
    assert failed.startswith("| ln L on `full`")
    assert lines[-1].startswith("| Baseline | `spline`")
    assert lines[-1].endswith("(projected) | yes | 726 |")


def test_xla_knows_the_options_that_a_gpu_gets(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(jax, "default_backend", lambda: "gpu")
        options = devices.compiler_options()
    assert options["xla_gpu_deterministic_ops"]
    assert jax.jit(lambda x: x + 1, compiler_options=options)(1) == 2  # XLA refuses unknown ones
