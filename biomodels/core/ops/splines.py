"""Cubic splines through unevenly spaced points."""

from biomodels.core.ops.backend import (
    Array,
    following,
    namespace,
    previous,
    searchsorted,
    take,
)

# A knot's pull at least halves with each knot between, so that beyond 64 it is lost in rounding.
_REDUCTIONS = 6


def spline(x: Array, y: Array, at: Array) -> Array:
    """Give the values at `at` of the not-a-knot cubic spline through four or more rising knots.

    All arrays are 1-D and float64. With fewer knots, `at` must be empty.
    """
    xp = namespace(x)
    width = x[1:] - x[:-1]
    slope = (y[1:] - y[:-1]) / width
    bend = _second_derivatives(width, slope)
    left, right = bend[:-1], bend[1:]
    terms = (right - left) / (6 * width), left / 2, slope - width * (2 * left + right) / 6, y
    piece = searchsorted(x[1:-1], at, "right")
    offset, value = at - take(x, piece), xp.zeros_like(at)
    for term in terms:
        value = value * offset + take(term, piece)
    return value


def _second_derivatives(width: Array, slope: Array) -> Array:
    """Solve for the inner knots, and go on to the outer ones along a straight line."""
    xp = namespace(width)
    left, right = width[:-1], width[1:]
    inner = xp.zeros_like(left)
    first, last = previous(inner, 1), following(inner, 1)
    to_first, to_last = first * left / right, last * right / left
    diagonal = (left + right) * (2 + to_first + to_last)
    lower = (1 - first) * (left - right * to_last) / diagonal
    upper = (1 - last) * (right - left * to_first) / diagonal
    bend = _solve(lower, upper, 6 * (slope[1:] - slope[:-1]) / diagonal)
    head = bend + to_first * (bend - following(bend))
    tail = bend + to_last * (bend - previous(bend))
    return xp.concat([head[:1], bend, tail[-1:]], axis=0)


def _solve(lower: Array, upper: Array, wanted: Array) -> Array:
    """Solve a tridiagonal system with a dominant diagonal of ones, by cyclic reduction."""
    for by in (2**k for k in range(_REDUCTIONS)):
        diagonal = 1 - lower * previous(upper, by=by) - upper * following(lower, by=by)
        wanted = wanted - lower * previous(wanted, by=by) - upper * following(wanted, by=by)
        lower, upper = -lower * previous(lower, by=by), -upper * following(upper, by=by)
        lower, upper, wanted = lower / diagonal, upper / diagonal, wanted / diagonal
    return wanted
