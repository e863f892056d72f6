"""Polynomials in the ladder operators of bosonic modes, and their Weyl symbols.

A polynomial is read in the order written, and held in normal order. With a = (x + ik)/√2, the mean of an
operator is the integral of W times its Weyl symbol; see Cahill and Glauber, Phys. Rev. 177, 1857 (1969).
"""

import ast
import cmath
import functools
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from wbrw_mpi.formula.algebra import HIGHEST_DEGREE
from wbrw_mpi.formula.formula import MAX_DEPTH, function_named, parse, quoted
from wbrw_mpi.formula.operations import CONSTANTS
from wbrw_mpi.reading.flaws import Flaw, shown

OWN, PARTNER = -2, -1
"""The modes of a bare ``a`` and of ``b``. Those that are named by number count from 0."""

Word = tuple[tuple[int, int, int], ...]
"""A product in normal order: for each mode in turn, its number and its powers of a† and of a."""

Ordered = dict[Word, complex]

Symbol = dict[tuple[int, ...], complex]
"""The coefficient of each product of axes, which are sorted and repeated. Mode m has the axes 2m, 2m + 1."""

Key = TypeVar("Key")

_ROOT = math.sqrt(0.5)
_LETTERS: dict[str, dict[tuple[int, int], complex]] = {
    "a": {(0, 1): 1},
    "ad": {(1, 0): 1},
    "n": {(1, 1): 1},
    "x": {(1, 0): _ROOT, (0, 1): _ROOT},
    "k": {(1, 0): 1j * _ROOT, (0, 1): -1j * _ROOT},
}
_MOST_WORDS = 4096
_ROUNDING = 1e-12  # of the greater of two numbers: a smaller sum of them is 0
_GRAMMAR = (
    "Write a polynomial in a, ad (a†) and n; in a1, ad2, n3 for single modes; and in b and bd for a partner. "
    "Numbers may be complex, as in 0.5j*(ad - a)."
)


class Operator:
    """Such as ``Operator("ad*ad*a*a + 3*(a + ad)")``. Like a `Formula`, it is parsed and never executed."""

    def __init__(self, text: str) -> None:
        self.text = " ".join(text.split())
        with np.errstate(all="ignore"):
            self.words = _read(parse(self.text), 0)
        if not all(map(cmath.isfinite, self.words.values())):
            raise Flaw("a coefficient is not finite", "Check its divisions and functions.")
        self.modes = {mode for word in self.words for mode, _, _ in word}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Operator) and self.words == other.words

    def __hash__(self) -> int:
        return hash(frozenset(self.words.items()))

    def __repr__(self) -> str:
        return f"Operator({self.text!r})"


def summed(terms: Iterable[tuple[Key, complex]]) -> dict[Key, complex]:
    """The coefficient of each key, without those that cancel."""
    sums: dict[Key, complex] = defaultdict(complex)
    sizes: dict[Key, float] = defaultdict(float)
    for key, value in terms:
        sums[key], sizes[key] = sums[key] + value, max(sizes[key], abs(value))
    return {key: value for key, value in sums.items() if not abs(value) <= _ROUNDING * sizes[key] < math.inf}


def missing_conjugate(words: Ordered) -> tuple[Word, str] | None:
    """If the sum is not Hermitian: a word that lacks its conjugate, and the term to add."""
    conjugates = ((_dagger(word), value.conjugate()) for word, value in words.items())
    lacking = summed([*conjugates, *((word, -value) for word, value in words.items())])
    if not lacking:
        return None
    word = min(lacking, key=lambda word: abs(words.get(word, 0)))
    value = lacking[word] / (2 if word == _dagger(word) else 1)
    number = f"{value.real:g}" if not value.imag else f"{value.imag:g}j" if not value.real else f"({value:g})"
    return _dagger(word), "*".join([number] * (value != 1 or not word) + list(_spelt(word)))


def symbol(words: Ordered) -> Symbol:
    """The Weyl symbol. It is real if the sum is Hermitian."""

    def terms(word: Word, value: complex) -> Iterator[tuple[tuple[int, ...], complex]]:
        for choice in itertools.product(*(_symbol(*factor).items() for factor in word)):
            yield sum((axes for axes, _ in choice), ()), value * math.prod(share for _, share in choice)

    return summed(term for word, value in words.items() for term in terms(word, value))


@functools.lru_cache(1024)
def _symbol(mode: int, p: int, q: int) -> Symbol:
    """Of a†^p a^q: Σ_j (−½)^j j! C(p, j) C(q, j) ᾱ^(p − j) α^(q − j)."""
    terms = []
    for j in range(min(p, q) + 1):
        degree, scale = p + q - 2 * j, (-0.5) ** j * _pairings(p, q, j)
        for left, right in itertools.product(range(p - j + 1), range(q - j + 1)):
            ways, ks = math.comb(p - j, left) * math.comb(q - j, right), left + right
            axes = (2 * mode,) * (degree - ks) + (2 * mode + 1,) * ks
            terms.append((axes, scale * ways * (-1j) ** left * 1j**right * 2 ** (-degree / 2)))
    return summed(terms)


def _pairings(p: int, q: int, j: int) -> int:
    return math.factorial(j) * math.comb(p, j) * math.comb(q, j)


def _dagger(word: Word) -> Word:
    return tuple((mode, q, p) for mode, p, q in word)


def _spelt(word: Word) -> Iterator[str]:
    for side, dagger in enumerate(("d", "")):
        for mode, *powers in word:
            name = ("b" if mode == PARTNER else "a") + dagger + (str(mode + 1) if mode >= 0 else "")
            yield from [name] * powers[side]


def _times(first: Ordered, second: Ordered) -> Ordered:
    """By Wick's theorem, a^q a†^r = Σ_j j! C(q, j) C(r, j) a†^(r − j) a^(q − j)."""
    if len(first) * len(second) > _MOST_WORDS:
        raise Flaw(f"the product has over {_MOST_WORDS} terms", "Split it into several terms.")
    terms = []
    for (left, u), (right, v) in itertools.product(first.items(), second.items()):
        if sum(p + q for _, p, q in left + right) > HIGHEST_DEGREE:
            raise Flaw(f"the degree in a and ad is over {HIGHEST_DEGREE}", "Keep to lower powers.")
        powers = [{mode: (p, q) for mode, p, q in word} for word in (left, right)]
        choices = []
        for mode in sorted(powers[0] | powers[1]):
            (p, q), (r, s) = (one.get(mode, (0, 0)) for one in powers)
            choices.append([((mode, p + r - j, q + s - j), _pairings(q, r, j)) for j in range(min(q, r) + 1)])
        for choice in itertools.product(*choices):
            word = tuple(factor for factor, _ in choice if factor[1:] != (0, 0))
            terms.append((word, u * v * math.prod(ways for _, ways in choice)))
    return summed(terms)


def _read(node: ast.expr, depth: int) -> Ordered:
    if depth > MAX_DEPTH:
        raise Flaw(f"the formula is more than {MAX_DEPTH} operations deep", "Split it into several terms.")
    read = functools.partial(_read, depth=depth + 1)

    def number(node: ast.expr) -> np.complex128:
        if set(words := read(node)) - {()}:
            raise Flaw(f"{shown(quoted(node))} must be a number here", _GRAMMAR)
        return np.complex128(words.get((), 0))

    match node:
        case ast.Constant(value=int() | float() | complex() as value) if abs(value) < 1e308:
            return {(): complex(value)}
        case ast.Name(id=name):
            return _named(name)
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as op, operand=operand):
            return _times({(): -1 if isinstance(op, ast.USub) else 1}, read(operand))
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as op, right=right):
            other = _times({(): -1 if isinstance(op, ast.Sub) else 1}, read(right))
            return summed([*read(left).items(), *other.items()])
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _times(read(left), read(right))
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return _times(read(left), {(): complex(1 / number(right))})
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            base, power = read(left), number(right)
            if not set(base) - {()}:
                return {(): complex(base.get((), 0) ** power)}
            if power in range(HIGHEST_DEGREE + 1):
                return functools.reduce(_times, [base] * int(power.real), {(): 1 + 0j})
            raise Flaw(f"an operator's power must be a whole number up to {HIGHEST_DEGREE}", _GRAMMAR)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            function, values = function_named(name, len(arguments)), list(map(number, arguments))
            if name in ("exp", "sqrt", "sin", "cos") or not np.imag(values).any():
                given = values if name in ("exp", "sqrt", "sin", "cos") else np.real(values)
                return {(): complex(function.on_numbers(*given))}
    raise Flaw(f"an operator cannot hold {shown(quoted(node))}", _GRAMMAR)


def _named(name: str) -> Ordered:
    if name in CONSTANTS:
        return {(): complex(CONSTANTS[name])}
    if name in ("b", "bd"):
        letter, mode = name.replace("b", "a"), PARTNER
    elif match := re.fullmatch("(ad|[anxk])([1-9][0-9]{0,4})?", name):
        letter, mode = match[1], int(match[2]) - 1 if match[2] else OWN
    else:
        remedy = "Put what depends on time under the key modulation." if name == "t" else _GRAMMAR
        raise Flaw(f"the operator uses the unknown name {shown(name)}", remedy)
    return {((mode, p, q),): complex(value) for (p, q), value in _LETTERS[letter].items()}
