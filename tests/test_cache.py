"""The cache of programs never serves the wrong one, mends itself, and stays small and private."""

import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version

import jax
import numpy as np
import pytest

from swig_paper import InputError
from swig_paper.digest import OF_PROGRAMS, OF_WAVEFORMS, PACKAGE
from swig_paper.support import cache, programs
from swig_paper.waveform.compiled import polarisations

TOY = """
from swig_paper.support.programs import cached_jit

@cached_jit
def scaled(x):
    from swig_paper.physics.toy_factor import FACTOR
    return FACTOR * x
"""
CALL = """
import jax
from swig_paper.support.runtime import use_compilation_cache
use_compilation_cache()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
from swig_paper.physics.toy import scaled
print(int(scaled(1.0)))
"""


@pytest.fixture
def python(tmp_path):
    """Runs code on a copy of the package, which has a toy program and a cache of its own."""
    shutil.copytree(PACKAGE, tmp_path / "swig_paper", ignore=shutil.ignore_patterns("*.pyc"))
    (tmp_path / "swig_paper/physics/toy.py").write_text(TOY)
    (tmp_path / "swig_paper/physics/toy_factor.py").write_text("FACTOR = 2")

    def run(code, **variables):
        variables |= {"SWIG_PAPER_CACHE": "cache", "PYTHONPATH": ""}
        line, environment = [sys.executable, "-W", "error::UserWarning", "-c", code], os.environ
        done = subprocess.run(
            line, cwd=tmp_path, env=environment | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache in this process."""
    monkeypatch.setenv("SWIG_PAPER_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "program_folder", cache.program_folder.__wrapped__)
    return cache.program_folder()


def test_an_edit_under_a_running_process_poisons_no_later_one(python, tmp_path):
    edit = "import swig_paper.physics.toy_factor as m; open(m.__file__, 'w').write('FACTOR = 30')"
    assert python(edit + CALL) == "2"
    assert not list(tmp_path.rglob("*.stablehlo"))
    assert python(CALL) == "30"
    (tmp_path / "swig_paper/cli/main.py").write_text("# no trace can read this")
    assert python(CALL) == "30"
    assert len(list(tmp_path.rglob("*.stablehlo"))) == 1


def test_entries_that_were_cut_short_are_replaced(python, tmp_path):
    (tmp_path / "flags").write_text("--xla_force_host_platform_device_count=3\n")
    assert python(CALL + "print(jax.device_count())", XLA_FLAGS="flags").split() == ["2", "3"]
    entries = [*tmp_path.rglob("*.stablehlo"), *tmp_path.rglob("*-cache")]
    assert {path.suffix for path in entries} == {".stablehlo", ""}
    for path in entries:
        os.truncate(path, 100)
    assert python(CALL, XLA_FLAGS="flags") == "2"
    assert all(path.stat().st_size > 100 for path in entries)


def test_ripple_imported_first_in_single_precision_changes_no_waveform(python):
    f, binary = np.arange(20.0, 300), np.array([[30, 0.8, 0, 0, 0.3, 0, 0, -0.2, 0, 0, 0.5]])
    code = f"""
import sys, numpy as np, swig_paper, ripplegw
from swig_paper.waveform.compiled import polarisations
h = polarisations("IMRPhenomD", np.arange(20.0, 300), np.array({binary.tolist()}))
print(h.tobytes().hex())
assert sys.modules["ripplegw"] is ripplegw
"""
    assert python(code) == polarisations("IMRPhenomD", f, binary).tobytes().hex()


def test_single_precision_is_refused():
    with jax.enable_x64(False), pytest.raises(InputError, match="jax_enable_x64"):
        polarisations("IMRPhenomD", np.arange(20.0, 300), np.ones((1, 11)))


@pytest.mark.parametrize("module", ["builtins", "swig_paper.sampler.slices"])
def test_a_class_that_is_not_in_our_files_is_traced_afresh(module, folder):
    def apply(model):
        return model.value()

    apply.__module__ = "swig_paper.sampler.slices"
    text = "class Model(NamedTuple):\n x: float\n def value(self): return {} * self.x"
    for factor in (2, 3):
        exec("from typing import NamedTuple\n" + text.format(factor), names := {"__name__": module})
        assert programs.cached_jit(apply)(names["Model"](1.0)) == factor
    assert not list(folder.glob("*.stablehlo"))


def test_a_library_that_was_upgraded_after_its_import_is_not_trusted(monkeypatch):
    for name in ("jax", "jaxlib", "blackjax"):  # or nothing would ever be stored
        assert import_module(name).__version__ == version(name)
    assert programs._code_of(OF_PROGRAMS)
    monkeypatch.setattr("blackjax.__version__", "0.1")
    assert programs._code_of(OF_PROGRAMS) is None


@pytest.mark.parametrize("folders", [OF_WAVEFORMS, OF_PROGRAMS])
def test_a_key_covers_all_that_its_code_imports_and_no_front_end(folders):
    assert not {*folders} & {"cli", "campaign", "data", "report"}
    for path in (path for folder in folders for path in (PACKAGE / folder).rglob("*.py")):
        imported = re.findall(r"(?:from|import) swig_paper\.(\w+)", path.read_text())
        assert {*imported} <= {*folders, "digest"}, path


def test_the_least_recently_used_traces_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "TRACE_BYTES", 3500)
    for age, name in enumerate("abc"):
        cache.keep_trace(name, name.encode() * 1000)
        os.utime(folder / f"{name}.stablehlo", (age, age))
    assert cache.read_trace("a") == b"a" * 1000
    cache.keep_trace("d", b"d" * 1000)
    assert sorted(path.stem for path in folder.glob("*.stablehlo")) == ["a", "c", "d"]
    (folder / "c.stablehlo").write_bytes(b"x" + (folder / "c.stablehlo").read_bytes()[1:])
    assert cache.read_trace("c") is None


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
def test_the_folder_is_private_and_one_that_others_could_write_is_not_read(folder):
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o755)
    assert cache.program_folder() == folder
    assert folder.stat().st_mode & 0o777 == 0o700
    cache.keep_trace("planted", b"code")
    folder.chmod(0o777)
    assert cache.read_trace("planted") is None
    cache.program_folder().chmod(0o770)
    with pytest.warns(UserWarning, match="another user can write to it"):
        assert folder.parent not in cache.program_folder().parents
