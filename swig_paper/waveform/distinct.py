"""A traced function with nothing computed twice.

ripple works out the dominant mode's coefficients anew wherever a higher mode needs them. Tracing
and compiling those 300 000 equations would take many minutes, and few of them are distinct.
"""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import jax
import numpy as np
from jax.extend.core import JaxprEqn, Literal

from swig_paper.waveform.rewrite import CALLS


def _key(x: Any) -> object:
    return (x.dtype, x.shape, x.tobytes()) if isinstance(x, np.ndarray) else id(x)


def without_repeats(function: Callable[..., Any]) -> Callable[..., tuple[Any, ...]]:
    """Return the same function of arrays, for use in a trace.

    Whatever is constant is worked out now.
    """

    def distinct(*arguments: Any) -> tuple[Any, ...]:
        done: dict[object, list[Any]] = {}  # keeps its values alive, and so their ids apart

        def apply(eqn: JaxprEqn, x: list[Any]) -> list[Any]:
            if (name := eqn.primitive.name) in CALLS:
                return run(eqn.params[CALLS[name]], x)
            # The number of frequencies is not known yet, so nothing is spread over them.
            constant = name != "broadcast_in_dim" and all(isinstance(v, np.ndarray) for v in x)
            with jax.core.eval_context() if constant else nullcontext():
                out = eqn.primitive.bind(*x, **eqn.params)
            out = out if eqn.primitive.multiple_results else [out]
            return [np.asarray(v) for v in out] if constant else out

        def run(jaxpr: Any, inputs: list[Any]) -> list[Any]:
            values = [*map(np.asarray, jaxpr.consts), *inputs]
            known = dict(zip([*jaxpr.constvars, *jaxpr.invars], values, strict=True))

            def read(v: Any) -> Any:
                aval: Any = v.aval
                return np.asarray(v.val, aval.dtype) if isinstance(v, Literal) else known[v]

            for eqn in jaxpr.eqns:
                x = list(map(read, eqn.invars))
                if (key := (eqn.primitive, *eqn.params.values(), *map(_key, x))) not in done:
                    done[key] = apply(eqn, x)
                known.update(zip(eqn.outvars, done[key], strict=True))
            return list(map(read, jaxpr.outvars))

        return tuple(run(jax.make_jaxpr(function)(*arguments), list(arguments)))

    return distinct
