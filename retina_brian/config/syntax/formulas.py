"""Arithmetic written as text. It is parsed into a tree of known operations and never handed to Python to run."""

import ast
import contextlib
import functools
import math
import operator
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from ... import limits
from ...errors import RetinaError, suggestion

Tree = Any
"""A name (str), a constant (float or array), or a tuple of an operation's name and its operands."""

_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.Mod: "mod",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
}
_FUNCTIONS = dict.fromkeys(("abs", "sqrt", "exp", "log", "sin", "cos", "tanh", "sign", "floor"), 1) | {
    "min": 2,
    "max": 2,
    "hypot": 2,
    "clip": 3,
    "where": 3,
}
_NUMPY_NAMES = {"min": "minimum", "max": "maximum"}
_DEPTH = 200


def _convert(node: ast.expr, depth: int) -> Tree:
    if depth > _DEPTH:
        raise RetinaError(f"the formula has more than {_DEPTH} operations in a row. Split it into several.")
    below = functools.partial(_convert, depth=depth + 1)
    match node:
        case ast.Name(id=name):
            return math.pi if name == "pi" else name
        case ast.Constant(value=int(number) | float(number)) if abs(number) < 1e300:
            return float(number)
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return below(operand)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            inner = below(operand)
            return -inner if isinstance(inner, float) else ("negative", inner)
        case ast.BinOp(left=left, op=op, right=right) | ast.Compare(left=left, ops=[op], comparators=[right]) if (
            type(op) in _OPERATORS
        ):
            return (_OPERATORS[type(op)], below(left), below(right))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in _FUNCTIONS:
                raise RetinaError(f'"{name}" is not a known function. {suggestion(name, _FUNCTIONS)}')
            if len(arguments) != _FUNCTIONS[name]:
                raise RetinaError(f"{name} takes {_FUNCTIONS[name]} values, and has {len(arguments)}.")
            return (_NUMPY_NAMES.get(name, name), *map(below, arguments))
    raise RetinaError(f"only numbers, names, + - * / ** % < > and {', '.join(_FUNCTIONS)} are allowed.")


@functools.lru_cache(maxsize=4096)
def parse_formula(text: str) -> Tree:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise RetinaError(f"the formula is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters.")
    plain = " ".join(text.replace("^", "**").replace("−", "-").replace("×", "*").split())
    try:
        with warnings.catch_warnings(action="ignore"):
            body = ast.parse(plain, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise RetinaError(f'"{text[:80]}" is not a formula.') from None
    return _convert(body, 0)


def names_in(tree: Tree) -> set[str]:
    if isinstance(tree, tuple):
        return set().union(*map(names_in, tree[1:]))
    return {tree} if isinstance(tree, str) else set()


def substitute(tree: Tree, replacements: Mapping[str, Tree]) -> Tree:
    if isinstance(tree, tuple):
        return (tree[0], *(substitute(operand, replacements) for operand in tree[1:]))
    return replacements.get(tree, tree) if isinstance(tree, str) else tree


def is_affine(tree: Tree, variables: Collection[str] | None = None) -> bool:
    """Whether a formula is a weighted sum of the `variables`, by default all its names, plus a constant."""

    def varies(part: Tree) -> bool:
        return any(variables is None or name in variables for name in names_in(part))

    if not isinstance(tree, tuple) or not varies(tree):
        return True
    operation, *operands = tree
    linear = (
        operation in ("add", "subtract", "negative")
        or (operation == "multiply" and not all(map(varies, operands)))
        or (operation == "divide" and not varies(operands[1]))
    )
    return linear and all(is_affine(operand, variables) for operand in operands)


def names_read(formulas: Iterable[str]) -> set[str]:
    """The names in some formulas. One that cannot be parsed is passed over here, and reported with its circuit."""
    names: set[str] = set()
    for formula in formulas:
        with contextlib.suppress(RetinaError):
            names |= names_in(parse_formula(formula))
    return names


def _as_number(comparison: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: np.asarray(comparison(a, b), np.result_type(a, b))


def compile_formula(tree: Tree) -> Callable[[Mapping[str, Any]], Any]:
    """A function that computes the tree from the values of its names."""
    if isinstance(tree, str):
        return operator.itemgetter(tree)
    if not isinstance(tree, tuple):
        return lambda values: tree
    operation = getattr(np, tree[0])
    if tree[0].startswith(("less", "greater")):
        operation = _as_number(operation)
    operands = [compile_formula(operand) for operand in tree[1:]]
    if not names_in(tree):
        with np.errstate(all="ignore"):
            constant = operation(*(operand({}) for operand in operands))
        # A NumPy scalar would turn single-precision maps into double ones.
        return compile_formula(constant if np.ndim(constant) else float(constant))
    if tree[0] == "power" and isinstance(tree[2], float) and tree[2] == 2:
        operation, operands = np.square, operands[:1]
    if len(operands) == 2:
        first, second = operands
        return lambda values: operation(first(values), second(values))
    return lambda values: operation(*[operand(values) for operand in operands])
