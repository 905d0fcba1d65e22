"""The value of a formula such as `12/sqrt(3)`, worked out from its syntax tree. Nothing in it is ever run."""

from __future__ import annotations

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from gridlib.errors import InputError

LONGEST_FORMULA = 200
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan")
}


def evaluate(formula: str, names: Mapping[str, Any]) -> float:
    """Work out MATLAB arithmetic. A name stands for a number, or for a function of numbers."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](value(operand))
            case ast.Call(function, arguments, []):
                return float({**_FUNCTIONS, **names}[ast.unparse(function)](*map(value, arguments)))
        return float({"pi": math.pi, **names}[ast.unparse(node)])

    try:
        is_tower = re.search(r"\^\s*-?(\([^()]*\)|[\w.]+)\s*\^", formula)  # MATLAB and Python work from opposite ends.
        if len(formula) > LONGEST_FORMULA or is_tower:
            raise ValueError
        with warnings.catch_warnings(action="ignore"):
            return value(ast.parse(formula.strip().replace("^", "**"), mode="eval").body)
    except (ArithmeticError, LookupError, RecursionError, SyntaxError, TypeError, ValueError):
        raise InputError(f'"{formula.strip()[:40]}" is not a number, or arithmetic on known numbers.') from None


def is_product(formula: str) -> bool:
    """Whether a formula that `evaluate` accepts only multiplies and divides its first number."""
    node = ast.parse(formula.strip().replace("^", "**"), mode="eval").body
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        node = node.left
    return isinstance(node, ast.Constant)
