"""Evaluate a traced waveform with the operations that CPUs vectorise.

XLA leaves `pow`, `sin`, `cos`, `atan` and complex `exp` as scalar library calls. This interpreter
runs ripple's own jaxpr, but keeps two kinds of value in symbolic form:

- `_Power`, a number times a power of frequency. Its powers and logarithms split into one factor for
  each binary and one for each frequency, so none is taken for each pair.
- `_Pair`, a complex value as two real ones, so that zeros drop out and `exp` becomes polynomials.

Barriers stop XLA from computing a shared value again in every kernel that reads it.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import JaxprEqn, Literal

from swig_paper.support.fastmath import arctan, cos_sin

_EXPONENTS = {"square": 2, "sqrt": 0.5}
_LINEAR = ("slice", "squeeze", "broadcast_in_dim", "concatenate", "stack", "rev", "reduce_sum")
_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr"}


class _Power(NamedTuple):
    scale: Any
    exponent: Fraction


class _Pair(NamedTuple):
    re: Any
    im: Any


def _is_constant(x: Any) -> bool:
    return isinstance(x, int | float | complex | np.ndarray | np.generic) and np.ndim(x) == 0


def _is_scalar(x: Any) -> bool:
    return not isinstance(x, _Power | _Pair) and jnp.ndim(x) == 0


def _times(a: Any, b: Any) -> Any:
    for x, y in ((a, b), (b, a)):
        if _is_constant(x) and x in (0, 1):
            return y if x else 0.0
    return a * b


def _plus(a: Any, b: Any) -> Any:
    return b if _is_constant(a) and a == 0 else a if _is_constant(b) and b == 0 else a + b


def _power(x: Any, y: float) -> Any:
    if y == int(y):
        return x ** int(y)
    return jnp.sqrt(x) ** int(2 * y) if 2 * y == int(2 * y) else jnp.exp(y * jnp.log(x))


def _settle(x: Any) -> Any:
    """Finish a binary's scalars, vectorised over binaries, before they meet the frequencies."""
    if isinstance(x, _Pair):
        return _Pair(*map(_settle, x))
    return lax.optimization_barrier(x) if isinstance(x, Array) and x.ndim == 0 else x


def _pair(x: Any) -> _Pair:
    if isinstance(x, _Pair):
        return x
    return _Pair(np.real(x), np.imag(x)) if _is_constant(x) else _Pair(x, 0.0)


def _bind(eqn: JaxprEqn, x: Sequence[Any]) -> Any:
    """The equation itself. A value that is the same at all frequencies is carried as a scalar."""
    shapes = [getattr(variable.aval, "shape", ()) for variable in eqn.invars]
    x = [jnp.broadcast_to(v, shape) if shape else v for v, shape in zip(x, shapes, strict=True)]
    return eqn.primitive.bind(*x, **eqn.params)


def _complex_rule(name: str, eqn: JaxprEqn, x: list[Any]) -> Any:
    a, b = _pair(x[0]), _pair(x[-1])
    match name:
        case "complex":
            return _Pair(*x)
        case "convert_element_type":
            return a
        case "real":
            return a.re
        case "imag":
            return a.im
        case "conj":
            return _Pair(a.re, -a.im)
        case "neg":
            return _Pair(-a.re, -a.im)
        case "add":
            return _Pair(_plus(a.re, b.re), _plus(a.im, b.im))
        case "sub":
            return _Pair(_plus(a.re, -b.re), _plus(a.im, -b.im))
        case "mul":
            re = _plus(_times(a.re, b.re), -_times(a.im, b.im))
            return _Pair(re, _plus(_times(a.re, b.im), _times(a.im, b.re)))
        case "exp":
            hold = lax.optimization_barrier if jnp.ndim(a.im) else lambda v: v
            size = np.exp(a.re) if _is_constant(a.re) else jnp.exp(a.re)
            return _Pair(*(_times(size, v) for v in hold(cos_sin(hold(a.im / math.tau)))))
        case "div":
            size = b.re**2 + b.im**2
            return _complex_rule("mul", eqn, [a, _Pair(b.re / size, -b.im / size)])
        case "select_n":
            return _Pair(*(_bind(eqn, [x[0], *p]) for p in zip(*map(_pair, x[1:]), strict=True)))
        case "gather":
            return _Pair(*(_bind(eqn, [part, x[1]]) for part in a))
        case _ if name in _LINEAR:
            return _Pair(*(_bind(eqn, part) for part in zip(*map(_pair, x), strict=True)))
    raise NotImplementedError(f"no rule for complex {name}")


class _Interpreter:
    def __init__(self, frequencies: Array) -> None:
        self.f = frequencies

    def run(self, jaxpr: Any, arguments: list[Any]) -> list[Any]:
        names, values = [*jaxpr.constvars, *jaxpr.invars], [*jaxpr.consts, *arguments]
        known = dict(zip(names, values, strict=True))

        def read(variable: Any) -> Any:
            return (
                np.asarray(variable.val)[()] if isinstance(variable, Literal) else known[variable]
            )

        for eqn in jaxpr.eqns:
            out = self.apply(eqn, [read(v) for v in eqn.invars])
            outputs = out if eqn.primitive.multiple_results else [out]
            known.update(zip(eqn.outvars, outputs, strict=True))
        return [read(v) for v in jaxpr.outvars]

    def dense(self, x: Any) -> Any:
        if not isinstance(x, _Power):
            return x
        return _times(_settle(x.scale), lax.optimization_barrier(_power(self.f, float(x.exponent))))

    def power_rule(self, name: str, x: list[Any]) -> Any:
        """The result, if it follows from the symbolic form; otherwise None."""
        if name in ("mul", "div") and all(isinstance(v, _Power) or _is_scalar(v) for v in x):
            a, b = (v if isinstance(v, _Power) else _Power(v, Fraction(0)) for v in x)
            if name == "mul":
                return _Power(_times(a.scale, b.scale), a.exponent + b.exponent)
            return _Power(a.scale / b.scale, a.exponent - b.exponent)
        if name == "pow" and _is_constant(x[1]):
            exponent = Fraction(float(x[1])).limit_denominator(10**6)
            return _Power(_power(x[0].scale, x[1]), x[0].exponent * exponent)
        if name == "log":
            log_f = lax.optimization_barrier(jnp.log(self.f))
            return _settle(jnp.log(x[0].scale)) + float(x[0].exponent) * log_f
        return None

    def apply(self, eqn: JaxprEqn, x: list[Any]) -> Any:
        name: str = eqn.primitive.name
        out: Any = eqn.outvars[0].aval
        if name in _CALLS:
            return self.run(eqn.params[_CALLS[name]], x)
        if name == "cond":
            branches = [self.run(branch, x[1:]) for branch in eqn.params["branches"]]
            return [lax.select_n(x[0], *choices) for choices in zip(*branches, strict=True)]
        if x and out.shape == () and all(map(_is_constant, x)):
            with jax.ensure_compile_time_eval():
                return np.asarray(eqn.primitive.bind(*x, **eqn.params))[()]
        if name == "integer_pow" or name in _EXPONENTS:
            name, x = "pow", [x[0], _EXPONENTS.get(name) or eqn.params["y"]]
        if (
            any(isinstance(v, _Power) for v in x)
            and (result := self.power_rule(name, x)) is not None
        ):
            return result

        over_frequency = out.shape == self.f.shape
        if over_frequency and name == "broadcast_in_dim" and _is_scalar(x[0]):
            return x[0]
        real = out.dtype.kind != "c" and not any(isinstance(v, _Pair) for v in x)
        if name == "div" and isinstance(x[1], _Power):
            name, x = "mul", [x[0], _Power(1 / x[1].scale, -x[1].exponent)]
        elif name == "div" and over_frequency and _is_scalar(x[1]):
            name, x = "mul", [x[0], 1 / x[1]]
        x = [_settle(self.dense(v)) if over_frequency else self.dense(v) for v in x]
        if not real:
            return _complex_rule(name, eqn, x)
        match name:
            case "pow" if _is_constant(x[1]):
                return _power(*x)
            case "mul":
                return _times(*x)
            case "atan":
                return arctan(x[0])
            case "sin" | "cos":
                return cos_sin(x[0] / math.tau)[name == "sin"]
        return _bind(eqn, x)


def evaluate_rewritten(jaxpr: Any, frequencies: Array, scalars: list[Array]) -> list[Array]:
    """The complex outputs of `jaxpr`, a function of positive frequencies (n,) and of scalars."""
    outputs = _Interpreter(frequencies).run(jaxpr, [_Power(1.0, Fraction(1)), *scalars])
    return [lax.complex(*output) for output in outputs]
