"""A BPX formula's values. Its text is parsed as arithmetic, and never run."""

import ast

import numpy as np

from power_common.circuit import Array
from power_common.errors import InputError

_LONGEST = 10_000  # characters
_SIGNS = {ast.UAdd: np.positive, ast.USub: np.negative}
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sinh", "cosh", "tanh")}
_CURE = f"use only numbers, x, + - * / ** and {', '.join(_FUNCTIONS)}, or give a table"


def evaluate(text: str, x: Array) -> Array:
    """Give the formula at each x. Where it overflows or is undefined, the value is not finite."""
    if len(text) > _LONGEST:
        raise InputError(f"the formula has over {_LONGEST} characters; give a table")
    try:
        with np.errstate(all="ignore"):
            return _value(ast.parse(" ".join(text.split()), mode="eval").body, x)
    except InputError:
        raise
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise InputError(f"the formula cannot be read; {_CURE}") from None


def _value(node: ast.expr, x: Array) -> Array:
    match node:
        case ast.Name("x"):
            return x
        case ast.Constant(int(number) | float(number)):
            return np.full_like(x, number)
        case ast.UnaryOp(sign, operand) if type(sign) in _SIGNS:
            return np.asarray(_SIGNS[type(sign)](_value(operand, x)))
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return np.asarray(_OPERATORS[type(operator)](_value(left, x), _value(right, x)))
        case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
            return np.asarray(_FUNCTIONS[name](_value(argument, x)))
    raise InputError(f"{ast.unparse(node)[:60]!r} is not arithmetic; {_CURE}")
