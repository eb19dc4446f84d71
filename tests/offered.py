"""What a checkout offers to programs, as one line for each fact.

From the root of a checkout, `python - < offered.py` prints them. samples/offered-COMMIT.txt holds
those of each release.
"""

import argparse
import inspect
import runpy
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from unittest import mock


def _signature(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {p.name} in place {place}"
        if p.kind is not p.POSITIONAL_ONLY:
            yield f"{name} takes {p.replace(annotation=p.empty, default=p.empty)} by name"
        if p.default is not p.empty:
            yield f"{name} has the default {p.name}={p.default!r}"
        elif p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            yield f"{name} requires {p.name}"


def _class(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("swig_paper")]
    for base in cls.__mro__[1:-1]:
        if base.__module__ == "builtins":
            yield f"{name} is a {base.__name__}"
    members = {key for base in own for key in [*vars(base), *inspect.get_annotations(base)]}
    for member in sorted(key for key in members if not key.startswith("_")):
        yield f"{name}.{member} exists"
        if callable(method := getattr(cls, member, None)):
            yield from _signature(f"{name}.{member}", method)


def api():
    for package in ("swig_paper", "swig_paper.sampler"):
        module = import_module(package)
        for member in module.__all__:
            name, thing = f"{package}.{member}", getattr(module, member)
            yield f"{name} exists"
            if inspect.isclass(thing):
                yield from _class(name, thing)
            if callable(thing) and not getattr(thing, "_is_protocol", False):
                with suppress(ValueError):  # an exception has no signature
                    yield from _signature(name, thing)


class _Parsing(BaseException):
    pass


def _parser_of(module):
    """The parser of `python -m MODULE`, which is stopped before it does anything."""

    def stop(parser, *_):
        raise _Parsing(parser)

    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", stop):
        try:
            with warnings.catch_warnings(action="ignore"):  # the module may be imported already
                runpy.run_module(module, run_name="__main__")
        except _Parsing as stopped:
            return stopped.args[0]
    raise AssertionError(f"{module} parses no arguments")


def _flags(name, parser):
    for action in parser._actions:
        for flag in action.option_strings or [action.dest]:
            yield f"{name} takes {flag} {'alone' if action.nargs == 0 else 'with a value'}"
            yield from (f"{name} takes {flag} {choice}" for choice in action.choices or ())
            if action.required and action.nargs != "*":
                yield f"{name} requires {flag}"
        if isinstance(action.choices, dict):
            for command, inner in action.choices.items():
                if isinstance(inner, argparse.ArgumentParser):
                    yield from _flags(f"{name} {command}", inner)


def sessions():
    """Each nox session, and the flags of any module that it passes its arguments to."""
    found, nox = {}, mock.MagicMock()
    nox.session = lambda name=None, **_: lambda f: found.setdefault(name or f.__name__, f)

    def parametrize(*_, ids):
        return lambda f: found.update({f"{f.__name__}({case})": f for case in ids}) or f

    nox.parametrize = parametrize
    with mock.patch.dict(sys.modules, nox=nox):
        runpy.run_path("noxfile.py")
    modules = {}
    for name, function in found.items():
        yield f"nox -s {name} exists"
        if "posargs" in function.__code__.co_names:
            function(session := mock.MagicMock(posargs=["FLAGS"]))
            line = session.run.call_args.args
            if "FLAGS" in line:
                yield f"nox -s {name} passes its arguments on"
            if line[:2] == ("python", "-m"):
                modules.setdefault(line[2], name)  # sessions that share a module share its flags
    for module, name in modules.items():
        yield from _flags(f"nox -s {name}", _parser_of(module))


def facts():
    return sorted({*api(), *_flags("swig-paper", _parser_of("swig_paper")), *sessions()})


if __name__ == "__main__":
    assert Path(import_module("swig_paper").__file__).is_relative_to(Path.cwd())
    print(*facts(), sep="\n")
