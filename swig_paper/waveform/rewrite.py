"""Evaluate a traced waveform with the operations that CPUs vectorise.

XLA leaves `pow`, `sin`, `cos`, `atan` and complex `exp` as scalar library calls. This interpreter
runs ripple's own jaxpr, but keeps two kinds of value in symbolic form:

- `_Power`, a number times a power of frequency. Its powers and logarithms split into one factor for
  each binary and one for each frequency, so none is taken for each pair.
- `_Pair`, a complex value as two real ones, so that zeros drop out, times a pending turn of phase.
  Products add their turns, so a chain of complex exponentials costs one cosine and one sine.

Barriers stop XLA from computing a shared value again in every kernel that reads it.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import JaxprEqn, Literal

from swig_paper.core.arithmetic import cos_sin
from swig_paper.support.fastmath import arcsin, arctan

_EXPONENTS = {"square": 2, "sqrt": 0.5}
_LINEAR = ("slice", "squeeze", "broadcast_in_dim", "concatenate", "stack", "rev", "reduce_sum")
CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr"}
_ANGLES: dict[str, Callable[..., Array]] = {
    "asin": arcsin,
    "acos": lambda x: math.pi / 2 - arcsin(x),
    "atan2": lambda y, x: arctan(y / x) + jnp.where(x < 0, jnp.copysign(math.pi, y), 0),
    "tan": lambda x: jnp.divide(*cos_sin(x / math.tau)[::-1]),
}


class _Power(NamedTuple):
    scale: Any
    exponent: Fraction


class _Pair(NamedTuple):
    re: Any
    im: Any
    turns: Any = None  # the value is (re + i im) exp(2 pi i turns)


def _is_constant(x: Any) -> bool:
    return isinstance(x, int | float | complex | np.ndarray | np.generic) and np.ndim(x) == 0


def _is_zero(x: Any) -> bool:
    return _is_constant(x) and x == 0


def _is_scalar(x: Any) -> bool:
    return not isinstance(x, _Power | _Pair) and jnp.ndim(x) == 0


def _times(a: Any, b: Any) -> Any:
    for x, y in ((a, b), (b, a)):
        if _is_constant(x) and x in (0, 1):
            return y if x else 0.0
    return a * b


def _plus(a: Any, b: Any) -> Any:
    return b if _is_zero(a) else a if _is_zero(b) else a + b


def _power(x: Any, y: float) -> Any:
    if y == int(y):
        return x ** int(y)
    if 2 * y == int(2 * y):  # the barrier keeps XLA from its slow reciprocal square root
        return lax.optimization_barrier(jnp.sqrt(x)) ** int(2 * y)
    return jnp.exp(y * jnp.log(x))


def _settle(x: Any) -> Any:
    """Finish a binary's scalars, vectorised over binaries, before they meet the frequencies."""
    if isinstance(x, _Pair):
        return _Pair(_settle(x.re), _settle(x.im), x.turns)
    return lax.optimization_barrier(x) if isinstance(x, Array) and x.ndim == 0 else x


def _pair(x: Any) -> _Pair:
    if isinstance(x, _Pair):
        return x
    return _Pair(np.real(x), np.imag(x)) if _is_constant(x) else _Pair(x, 0.0)


def _bind(eqn: JaxprEqn, x: Sequence[Any]) -> Any:
    """Apply the equation itself. A value that is the same at all frequencies is a scalar."""
    shapes = [getattr(variable.aval, "shape", ()) for variable in eqn.invars]
    x = [jnp.broadcast_to(v, shape) if shape else v for v, shape in zip(x, shapes, strict=True)]
    return eqn.primitive.bind(*x, **eqn.params)


def _product(a: _Pair, b: _Pair) -> _Pair:
    re = _plus(_times(a.re, b.re), -_times(a.im, b.im))
    return _Pair(re, _plus(_times(a.re, b.im), _times(a.im, b.re)))


def _parts(x: list[Any], linear: Callable[[list[Any]], Any]) -> _Pair:
    """Apply a linear function to the real parts, and to imaginary ones that are not all zero."""
    re, im = [_pair(v).re for v in x], [_pair(v).im for v in x]
    return _Pair(linear(re), 0.0 if all(map(_is_zero, im)) else linear(im))


def _complex_rule(name: str, eqn: JaxprEqn, x: list[Any]) -> Any:
    """Apply an equation to complex values, leaving any pending turns aside."""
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
        case "abs":
            return jnp.sqrt(a.re**2 + a.im**2)
        case "conj":
            return _Pair(a.re, -a.im)
        case "neg":
            return _Pair(-a.re, -a.im)
        case "add" | "add_any":
            return _Pair(_plus(a.re, b.re), _plus(a.im, b.im))
        case "sub":
            return _Pair(_plus(a.re, -b.re), _plus(a.im, -b.im))
        case "mul":
            return _product(a, b)
        case "exp":
            size = np.exp(a.re) if _is_constant(a.re) else jnp.exp(a.re)
            if _is_zero(a.im):
                return _Pair(size, 0.0)
            if jnp.ndim(a.im):
                return _Pair(size, 0.0, a.im / math.tau)
            return _product(_Pair(size, 0.0), _Pair(*cos_sin(a.im / math.tau)))
        case "div":
            size = b.re**2 + b.im**2
            return _product(a, _Pair(b.re / size, -b.im / size))
        case "select_n":
            return _parts(x[1:], lambda parts: _bind(eqn, [x[0], *parts]))
        case "gather":
            return _parts(x[:1], lambda parts: _bind(eqn, [*parts, x[1]]))
        case _ if name in _LINEAR:
            return _parts(x, lambda parts: _bind(eqn, parts))
    raise NotImplementedError(f"no rule for complex {name}")


def _scaling(eqn: JaxprEqn, makers: dict[Any, JaxprEqn]) -> tuple[str, list[Any]] | None:
    """JAX scales a complex array part by part. This finds the whole product or quotient again."""

    def made_by(variable: Any, *names: str) -> Any:
        maker = None if isinstance(variable, Literal) else makers.get(variable)
        return maker if maker and maker.primitive.name in names else None

    if eqn.primitive.name != "complex" or not getattr(eqn.outvars[0].aval, "shape", ()):
        return None
    re, im = (made_by(variable, "mul", "div") for variable in eqn.invars)
    for side in (0, 1) if re and im and re.primitive is im.primitive else ():
        real, imag = made_by(re.invars[side], "real"), made_by(im.invars[side], "imag")
        scale, twin = (getattr(v, "val", v) for v in (re.invars[1 - side], im.invars[1 - side]))
        if real and imag and real.invars[0] is imag.invars[0] and scale == twin:
            operands = [real.invars[0], re.invars[1 - side]]
            return re.primitive.name, operands[::-1] if side else operands
    return None


class _Interpreter:
    def __init__(self, frequencies: Array) -> None:
        self.f = frequencies
        self.known: dict[tuple[int, ...], tuple[Any, Any]] = {}

    def once(self, make: Callable[..., Any], *arguments: Any) -> Any:
        """Return make(*arguments), as one object whenever the arguments are the same objects."""
        key = tuple(map(id, arguments))
        if key not in self.known:
            self.known[key] = make(*arguments), arguments  # alive, their ids cannot be reused
        return self.known[key][0]

    def turned(self, x: Any) -> Any:
        """Apply a value's pending turns."""
        if not isinstance(x, _Pair) or x.turns is None:
            return x
        hold = lax.optimization_barrier
        return _product(x, _Pair(*self.once(lambda turns: hold(cos_sin(hold(turns))), x.turns)))

    def phase_rule(self, name: str, eqn: JaxprEqn, x: list[Any]) -> Any:
        """Apply an equation to complex values, and keep their turns pending where it can."""
        a, b = (v.turns if isinstance(v, _Pair) else None for v in (x[0], x[-1]))
        if name == "mul" and a is not b:
            turns = b if a is None else a if b is None else self.once(jnp.add, a, b)
            if isinstance(x[0], Array) and x[0].ndim and b is not None:  # an amplitude
                x = [lax.optimization_barrier(x[0]), x[1]]
        elif (name in ("add", "sub", "neg") and a is b) or (name == "div" and b is None):
            turns = a
        else:
            return _complex_rule(name, eqn, list(map(self.turned, x)))
        return _complex_rule(name, eqn, x)._replace(turns=turns)

    def run(self, jaxpr: Any, arguments: list[Any]) -> list[Any]:
        names, values = [*jaxpr.constvars, *jaxpr.invars], [*jaxpr.consts, *arguments]
        known = dict(zip(names, values, strict=True))

        def read(variable: Any) -> Any:
            return (
                np.asarray(variable.val)[()] if isinstance(variable, Literal) else known[variable]
            )

        makers = {variable: eqn for eqn in jaxpr.eqns for variable in eqn.outvars}
        for eqn in jaxpr.eqns:
            name, operands = _scaling(eqn, makers) or (eqn.primitive.name, eqn.invars)
            out = self.apply(name, eqn, [read(v) for v in operands])
            outputs = out if eqn.primitive.multiple_results else [out]
            known.update(zip(eqn.outvars, outputs, strict=True))
        return [read(v) for v in jaxpr.outvars]

    def dense(self, x: Any) -> Any:
        if not isinstance(x, _Power):
            return x
        return _times(_settle(x.scale), lax.optimization_barrier(_power(self.f, float(x.exponent))))

    def power_rule(self, name: str, x: list[Any]) -> Any:
        """Return the result, if it follows from the symbolic form; otherwise None."""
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

    def apply(self, name: str, eqn: JaxprEqn, x: list[Any]) -> Any:
        out: Any = eqn.outvars[0].aval
        if name in CALLS:
            return self.run(eqn.params[CALLS[name]], x)
        if name == "cond":
            branches = [self.run(branch, x[1:]) for branch in eqn.params["branches"]]
            return [lax.select_n(x[0], *choices) for choices in zip(*branches, strict=True)]
        if x and out.shape == () and all(map(_is_constant, x)):
            with jax.ensure_compile_time_eval():
                return np.asarray(eqn.primitive.bind(*x, **eqn.params))[()]
        if name == "cbrt" and isinstance(x[0], _Power):
            name, x = "pow", [x[0], 1 / 3]
        if name == "integer_pow" or name in _EXPONENTS:
            name, x = "pow", [x[0], _EXPONENTS.get(name) or eqn.params["y"]]
        real = out.dtype.kind != "c" and not any(isinstance(v, _Pair) for v in x)
        if (
            real
            and any(isinstance(v, _Power) for v in x)
            and (result := self.power_rule(name, x)) is not None
        ):
            return result

        over_frequency = out.shape == self.f.shape
        if over_frequency and name == "broadcast_in_dim" and _is_scalar(x[0]):
            return x[0]
        if name == "div" and isinstance(x[1], _Power):
            name, x = "mul", [x[0], _Power(1 / x[1].scale, -x[1].exponent)]
        elif name == "div" and over_frequency and _is_scalar(x[1]):
            name, x = "mul", [x[0], 1 / x[1]]
        x = [_settle(self.dense(v)) if over_frequency else self.dense(v) for v in x]
        if not real:
            return self.phase_rule(name, eqn, x)
        match name:
            case "pow" if _is_constant(x[1]):
                return _power(*x)
            case "mul":
                return _times(*x)
            case "atan" | "exp":  # on its own, so that a long chain of operations stalls no other
                value = arctan(x[0]) if name == "atan" else jnp.exp(x[0])
                return lax.optimization_barrier(value) if over_frequency else value
            case "sin" | "cos":
                return jnp.clip(cos_sin(x[0] / math.tau)[name == "sin"], -1, 1)
            case _ if over_frequency and name in _ANGLES:
                return lax.optimization_barrier(_ANGLES[name](*x))
        return _bind(eqn, x)


def evaluate_rewritten(jaxpr: Any, frequencies: Array, scalars: list[Array]) -> list[Array]:
    """Evaluate `jaxpr`, a complex function of positive frequencies (n,) and of scalars."""
    interpreter = _Interpreter(frequencies)
    outputs = interpreter.run(jaxpr, [_Power(1.0, Fraction(1)), *scalars])
    return [lax.complex(h.re, h.im) for h in map(interpreter.turned, outputs)]
