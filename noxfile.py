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
OUTPUTS = {
    "paper": "Every table and figure below.",
    "figure_schematic": "The overview of the method.",
    "table_priors": "Table I.",
    "table_configs": "Table II.",
    "figure_pp": "P-P plots of Baseline, High-Res and NSS.",
    "figure_pp_time_marginalised": "The P-P plot of appendix A.",
    "figure_runtime": "Sampling times.",
    "gw170817": "GW170817's corner plot, times and marginals.",
    "figure_stress": "P-P plots on up to 1000 injections.",
    "figure_snr": "The catalogue's SNRs.",
    "figure_time_error": "What compression does to the coalescence time.",
    "table_evidence": "The scatter of the evidence.",
    "table_likelihoods": "Whole runs on `binned` and `full`, beside `spline`.",
    "figure_gw190412": "GW190412 with and without higher modes, beside LVK's posteriors.",
    "figure_populations": "P-P plots and times on priors with large spins.",
    "figure_third_generation": "One merger in ET and CE, from an hour before it happens.",
    "table_headline": "The table of results in the README.",
    "claims": "The paper's claims, and which of them hold.",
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
    session.install("-c", str(pins), "-e", ".[test]", "pesummary>=1.8")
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


def _reproduce(session: nox.Session) -> None:
    _install(session)
    session.run("python", "-m", "figures", session.name, *session.posargs)


for name, what in OUTPUTS.items():
    _reproduce.__doc__ = f"{what} See docs/reproducing.md for --recompute."
    nox.session(python=PYTHON, name=name)(_reproduce)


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
def catalogue(session: nox.Session) -> None:
    """Write data/catalogue.csv from its seed."""
    _install(session)
    session.run("python", "-m", "benchmarks.catalogue")


@nox.session(python=PYTHON)
def benchmark(session: nox.Session) -> None:
    """Time us, the last release, Jim and BAYESTAR on one core. Linux and a git clone only."""
    _install(session, "benchmark,gwf,skymap")
    fresh = [] if "--resume" in session.posargs else ["--fresh"]
    if not any(word.startswith(("-h", "--help", "--parts")) for word in session.posargs):
        session.run("python", "-m", "benchmarks.sky_maps", "timing", *fresh)
    session.run("python", "-m", "benchmarks.speed", *session.posargs)


@nox.session(python=PYTHON)
def gpu(session: nox.Session) -> None:
    """Check a GPU against a CPU, and time the paper's configurations, into results/gpu.md."""
    _install(session, "cuda" if shutil.which("nvidia-smi") else "")
    session.run("python", "-m", "benchmarks.gpu", *session.posargs)


def _script(name: str, module: str, what: str, extras: str = "") -> None:
    """Offer a session that passes its arguments to a module of benchmarks/."""

    def run(session: nox.Session) -> None:
        _install(session, extras)
        session.run("python", "-m", f"benchmarks.{module}", *session.posargs)

    run.__doc__ = what
    nox.session(python=PYTHON, name=name)(run)


_script("tutorial", "tutorial", "Run the code of docs/tutorial.md, and redraw its pictures.")
_script(
    "replay",
    "replay",
    "Play one-second frames and a trigger to `swig-paper watch`, and judge its alert.",
    extras="gwf,skymap",
)
_script(
    "sky_maps",
    "sky_maps",
    "Check the sky maps' coverage, and hold them against BAYESTAR's, into results/alerts.md.",
    extras="gwf,skymap",
)
_script(
    "real_triggers",
    "real_triggers",
    "Set analyses of two searches' own triggers beside GWTC-1, in results/real-triggers.md.",
)
_script(
    "jim",
    "beside_jim",
    "Compare our likelihood, or with --posterior a whole run, with Jim's on GW170817.",
    extras="benchmark",
)
_script(
    "blackjax",
    "blackjax_nss",
    "Run blackjax's own nested slice sampler on our likelihood, into results/blackjax.md.",
)
_script(
    "validate",
    "validation",
    "Check `realtime` for coverage and against `high-res`, into results/validation.md.",
)
_script(
    "convergence",
    "convergence",
    "Check that `realtime` finds its peaks and has true errors, into results/convergence.md.",
)
_script(
    "third_generation",
    "third_generation",
    "Check the response, speed and coverage in ET and CE, into results/third-generation.md.",
    extras="benchmark,gwf",
)
_script(
    "extensions",
    "extensions",
    "Check and time calibration error and higher modes, into results/extensions.md.",
)
