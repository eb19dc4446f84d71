"""Everything that can be run, each in an environment that it sets up itself: `nox --list`."""

import os
import shutil
import tempfile
from pathlib import Path

import nox

nox.options.default_venv_backend = "uv|virtualenv"
nox.options.reuse_venv = "yes"
nox.options.error_on_missing_interpreters = True  # or tests that never ran would pass
nox.options.sessions = ["tests", "lint"]
PYTHON = "3.12"
# The scripts of figures/. Each draws from the stored runs, unless it is told to `--recompute`.
FIGURES = {
    "paper": "Every table and figure of figures/.",
    "figure_schematic": "The paper's figure 1: the overview of the method.",
    "table_priors": "The paper's Table I.",
    "table_configs": "The paper's Table II.",
    "figure_pp": "The paper's figure 2: P-P plots of Baseline, High-Res and NSS.",
    "figure_runtime": "The paper's figure 3: sampling times.",
    "gw170817": "The paper's figure 4 and Table III, and GW170817's marginals.",
    "figure_pp_time_marginalised": "The paper's figure 5: the P-P plot of appendix A.",
    "figure_stress": "The paper's figure 6: P-P plots on up to 1000 injections.",
    "figure_snr": "The paper's figure 7: the catalogue's SNRs.",
    "claims": "The paper's claims, and which of them hold.",
    "figure_time_error": "What compression does to the coalescence time.",
    "table_evidence": "The scatter of the evidence.",
    "table_likelihoods": "Whole runs on `binned` and `full`, beside `spline`.",
    "table_headline": "The table of results in the README.",
    "figure_gw190412": "GW190412 with and without higher modes, beside LVK's posteriors.",
    "figure_populations": "P-P plots on priors with large spins.",
    "figure_third_generation": "One merger in ET and CE, from an hour before it happens.",
}
# The scripts of benchmarks/, which have the same flags, each with the extras that it needs.
BENCHMARKS = {
    "validate": (
        "The coverage, peaks and errors on each population.",
        "benchmark,gwf",
    ),
    "benchmark": ("Times on one core, beside Jim's or an earlier commit's.", "benchmark"),
    "sky_maps": ("The sky maps' coverage and time, beside BAYESTAR's.", "gwf,skymap"),
    "real_events": ("Our values for 22 real events, beside LVK's.", ""),
    "jim": ("Our likelihood and posterior on GW170817, beside Jim's.", "benchmark"),
    "cogwheel": ("Our time and posterior on GW150914, beside cogwheel's.", "cogwheel"),
    "blackjax": ("blackjax's own nested slice sampler on our likelihood.", ""),
}


def _install(session: nox.Session, extras: str = "") -> None:
    project = f".[{extras}]" if extras else "."
    session.install("-c", "constraints.txt", "-e", project, env={"UV_COMPILE_BYTECODE": "1"})


@nox.session(python=PYTHON)
def demo(session: nox.Session) -> None:
    """Analyse the first injection into runs/demo, or pass `swig-paper run` other flags."""
    _install(session)
    default = ["--injection", "0", "--out", "runs/demo", "--overwrite"]
    session.run("swig-paper", "run", *(session.posargs or default))


@nox.session(python=PYTHON)
def tests(session: nox.Session) -> None:
    """Run the tests."""
    _install(session, "test")
    # In the order of their names, no two files compile the same waveforms at the same time.
    options = "-n", "2", "--dist", "loadfile", "--no-loadscope-reorder"
    session.run("pytest", *options, *session.posargs)


@nox.session(python=PYTHON)
def lint(session: nox.Session) -> None:
    """Check the style of all code, the types of the source, and the order of its imports."""
    _install(session, "lint")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")
    session.run("lint-imports", "--no-cache")


@nox.session(python=PYTHON)
def pesummary(session: nox.Session) -> None:
    """Test that PESummary opens an export, with the older numpy and matplotlib that it needs."""
    pins = Path(session.create_tmp(), "constraints.txt")
    lines = Path("constraints.txt").read_text().splitlines(keepends=True)
    older = ("numpy==", "matplotlib==")
    pins.write_text("".join(line for line in lines if not line.startswith(older)))
    # PESummary asks pip for the list of packages whenever it saves a file.
    session.install("-c", str(pins), "-e", ".[test]", "pesummary>=1.8", "pip")
    session.run("pytest", "tests/test_export.py", "-k", "pesummary")


@nox.session(python=PYTHON, reuse_venv=False)
@nox.parametrize("origin", ["wheel", "git"], ids=["wheel", "git"])
def package(session: nox.Session, origin: str) -> None:
    """Install a wheel, or the last commit by its URL, and analyse outside the checkout."""
    shared = os.environ.get("SWIG_PAPER_SHARED")
    data = shared and Path(shared, "gw170817").resolve()
    with tempfile.TemporaryDirectory() as folder:
        project = f"swig_paper @ git+{Path.cwd().as_uri()}"
        if origin == "wheel":
            session.install("hatchling")
            session.run("hatchling", "build", "-t", "wheel", "-d", folder)
            project = str(next(Path(folder).glob("*.whl")))
        session.install("-c", "constraints.txt", project)
        with session.chdir(folder):
            session.run("swig-paper", "run", "--injection", "0", "--out", "injection")
            if not data:
                session.skip("the injection ran; for GW170817, set SWIG_PAPER_SHARED")
            session.run("swig-paper", "run", "--event=GW170817", f"--data={data}", "--out=event")


def _offer(name: str, what: str, *module: str, extras: str = "") -> None:
    """Offer a session that passes its arguments to `python -m MODULE...`."""

    def run(session: nox.Session) -> None:
        _install(session, extras)
        session.run("python", "-m", *module, *session.posargs)

    run.__doc__ = what
    nox.session(python=PYTHON, name=name)(run)


for name, what in FIGURES.items():
    _offer(name, what, "figures", name)
for name, (what, extras) in BENCHMARKS.items():
    _offer(name, what, "benchmarks", name, extras=extras)
_offer("catalogue", "Write data/catalogue.csv from its seed.", "benchmarks.catalogue")
_offer("tutorial", "Run docs/tutorial.md, and redraw its pictures.", "benchmarks.tutorial")
_offer(
    "replay",
    "Play one-second frames and a trigger to `swig-paper watch`, and judge its alert.",
    "benchmarks.alerts.replay",
    extras="gwf,skymap",
)


@nox.session(python=PYTHON)
def verify(session: nox.Session) -> None:
    """Recompute a few events, and hold them against the stored rows."""
    _install(session)
    cpu, limits = Path("/proc/cpuinfo"), {}
    if cpu.exists() and "avx512f" in cpu.read_text():
        # The stored rows were rounded as AVX2 does it, and the last bit decides a chain's path.
        limits = {
            "XLA_FLAGS": f"{os.environ.get('XLA_FLAGS', '')} --xla_cpu_max_isa=AVX2",
            "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
            "OPENBLAS_CORETYPE": "Haswell",
            # Or OpenBLAS 0.3.34 gives those kernels the blocks of AMD's Zen 4, and they crash.
            "OPENBLAS_L2_SIZE": "512",
            "ONEDNN_MAX_CPU_ISA": "AVX2",
            "SWIG_PAPER_CACHE": str(session.cache_dir.resolve() / "avx2"),
        }
    session.run("python", "-m", "benchmarks.verify", *session.posargs, env=limits)


@nox.session(python=PYTHON)
def gpu(session: nox.Session) -> None:
    """Check a GPU against a CPU, and time the paper's configurations, into results/gpu.md."""
    _install(session, "cuda" if shutil.which("nvidia-smi") else "")
    session.run("python", "-m", "benchmarks.gpu", *session.posargs)
