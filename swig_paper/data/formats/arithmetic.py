"""The `name = value` lines of bilby's files, and their numbers. They are parsed, and never run."""

import ast
import math
import operator
import warnings
from collections.abc import Callable

from swig_paper.sampler.errors import InputError

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Pow: math.pow,
    ast.Div: operator.truediv, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip


def number(node: ast.expr) -> float:
    """Return the value of arithmetic on numbers, pi and infinity."""
    match node:
        case ast.Constant(int() | float() as value):
            return float(value)
        case ast.Attribute(ast.Name("np" | "numpy" | "math"), "pi" | "inf" as name) | ast.Name(
            "pi" | "inf" as name
        ):
            return getattr(math, name)
        case ast.Call(ast.Name("float"), [ast.Constant("inf" | "-inf" as text)], []):
            return float(text)
        case ast.Call(ast.Attribute(ast.Name("np"), "float64" | "float32" | "int64"), [inner], []):
            return number(inner)  # as numpy prints the numbers in a PriorDict
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](number(operand))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](number(left), number(right))
    raise InputError(f"{ast.unparse(node)} is not arithmetic on numbers and np.pi")


def assignment[T](line: str, read: Callable[[ast.expr], T]) -> tuple[str, T]:
    """Return the name in `name = value`, and what `read` makes of the value."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of backslashes in LaTeX labels
            body = ast.parse(line.strip()).body if len(line) < 2000 else []
        match body:
            case [ast.Assign([ast.Name(name)], value)]:
                return name, read(value)
    except InputError:
        raise
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError) as error:
        raise InputError(f"cannot read it ({getattr(error, 'msg', error)})") from None
    raise InputError("expected `name = Class(...)` or `name = number`, in under 2000 characters")
