"""Restrictions as text, such as ``common(x); const[1] = const[3]; 2*a - b = 1``.

    text     = clause {";" clause}
    clause   = ("common" | "alternate") "(" name {"," name} ")"  |  sum "=" sum {"=" sum}
    sum      = ["+" | "-"] product {("+" | "-") product}
    product  = factor {("*" | "/") factor}
    factor   = number | name ["[" regime "]"] | "(" sum ")" | ("+" | "-") factor

A name that is not a plain word goes in quotes or backticks. In ``common`` and ``alternate``, the
name of a category stands for all its dummies.
"""

import math
import re
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from rbreak_dist.core.base import equations, limits
from rbreak_dist.core.base.errors import InputError, counted, suggestion
from rbreak_dist.kernels.base.arrays import Floats

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>[^\W\d][\w.]*)
      | (?P<quoted>`[^`]+`|"[^"]+"|'[^']+')
      | (?P<sign>==|[-+*/=;,()\[\]\n])
      | (?P<other>\S)""",
    re.VERBOSE,
)
_SAME_SIGN = {"==": "=", "\n": ";"}
_PERIODS = {"common": 1, "alternate": 2}
_DEEPEST = 50
_LARGEST = 1e100

# A linear form: weights by (term, regime), where regime 0 is "every regime".
_Form = dict[tuple[int, int], float]
_NUMBER = (-1, 0)


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    place: int


def equations_of(
    text: str, terms: dict[str, int], regimes: int, count_is_fixed: bool
) -> tuple[Floats, Floats]:
    """Turn text into R and r with Rδ = r; ``terms`` gives each name's place within a regime.

    Repeated equations are kept, and contradictory ones refused. Subscripts need a fixed count.
    """
    if len(text) > limits.MAX_RESTRICTION_CHARACTERS:
        raise InputError(
            f"the restriction text has {len(text):,} characters, past the limit of "
            f"{limits.MAX_RESTRICTION_CHARACTERS:,}; give matrices instead"
        )
    return _Parser(text, terms, regimes, count_is_fixed).read()


def names_in(text: str) -> list[str]:
    """List the terms that a text names, in the order of their first use."""
    tokens = [_token(found) for found in _TOKEN.finditer(text[: limits.MAX_RESTRICTION_CHARACTERS])]
    following = [token.kind for token in tokens[1:]] + ["end"]
    pairs = zip(tokens, following, strict=False)
    return list(dict.fromkeys(a.text for a, b in pairs if a.kind == "name" and b != "("))


class _Parser:
    def __init__(self, text: str, terms: dict[str, int], regimes: int, fixed: bool) -> None:
        self.text, self.terms, self.regimes, self.count_is_fixed = text, terms, regimes, fixed
        self.width = max(terms.values()) + 1
        self.tokens = [_token(found) for found in _TOKEN.finditer(text.rstrip())]
        self.tokens.append(_Token("end", "", len(text.rstrip())))
        self.cursor = self.depth = 0

    def read(self) -> tuple[Floats, Floats]:
        rows: dict[bytes, tuple[Floats, _Token]] = {}
        while self.next.kind != "end":
            if self.accept(";"):
                continue
            first = self.next
            for form in self.clause():
                for row in self.expand(form):
                    rows.setdefault(row.tobytes(), (row, first))
            if self.next.kind != "end":
                self.expect(";", "an operator, or ';' before the next clause")
        table = np.array([row for row, _ in rows.values()])
        table = table.reshape(len(rows), self.regimes * self.width + 1)
        if not _consistent(table):
            culprit = [first for _, first in rows.values()][_first_contradiction(table)]
            self.fail("this clause contradicts itself or the ones before it", culprit)
        return table[:, :-1], -table[:, -1]

    def clause(self) -> list[_Form]:
        if self.next.kind == "name" and self.tokens[self.cursor + 1].kind == "(":
            return self.pattern()
        first, sides = self.next, [self.sum()]
        self.expect("=", "an operator or '='")
        sides.append(self.sum())
        while self.accept("="):
            sides.append(self.sum())
        keys = {key for side in sides for key in side} - {_NUMBER}
        if not keys:
            self.fail("this clause names no term", first)
        if len({regime > 0 for _, regime in keys}) > 1:
            self.fail("give every term in this clause a subscript, or none of them", first)
        return [_added(sides[0], side, -1.0) for side in sides[1:]]

    def pattern(self) -> list[_Form]:
        name = self.take()
        if name.text not in _PERIODS:
            self.fail(f"unknown function {name.text!r}; {suggestion(name.text, _PERIODS)}", name)
        self.take()
        terms = self.term_or_dummies()
        while self.accept(","):
            terms += self.term_or_dummies()
        self.expect(")", "',' or ')'")
        period = _PERIODS[name.text]
        return [
            {(term, regime): 1.0, (term, regime + period): -1.0}
            for term in dict.fromkeys(terms)
            for regime in range(1, self.regimes + 1 - period)
        ]

    def sum(self) -> _Form:
        total = self.product()
        while self.next.kind in ("+", "-"):
            sign = 1.0 if self.take().kind == "+" else -1.0
            total = _added(total, self.product(), sign)
        return total

    def product(self) -> _Form:
        result = self.factor()
        while self.next.kind in ("*", "/"):
            operator, other = self.take(), self.factor()
            if operator.kind == "*" and set(result) == {_NUMBER}:
                result, other = other, result
            if set(other) != {_NUMBER}:
                self.fail("restrictions must be linear: scale terms by numbers only", operator)
            if operator.kind == "/" and other[_NUMBER] == 0:
                self.fail("division by zero", operator)
            scale = other[_NUMBER] if operator.kind == "*" else 1 / other[_NUMBER]
            result = self.in_range(_added({}, result, scale), operator)
        return result

    def factor(self) -> _Form:
        token = self.next
        if token.kind == "number":
            return self.in_range({_NUMBER: float(self.take().text)}, token)
        if token.kind not in ("(", "+", "-"):
            term = self.term()
            return {(term, self.subscript() if self.accept("[") else 0): 1.0}
        self.take()
        self.depth += 1
        if self.depth > _DEEPEST:
            self.fail(f"brackets and signs are nested more than {_DEEPEST} deep", token)
        if token.kind == "(":
            inner = self.sum()
            self.expect(")", "an operator or ')'")
        else:
            inner = _added({}, self.factor(), 1.0 if token.kind == "+" else -1.0)
        self.depth -= 1
        return inner

    def term_or_dummies(self) -> list[int]:
        starts = f"{self.next.text}[", f"C({self.next.text})["
        dummies = [
            place
            for name, place in self.terms.items()
            if name.startswith(starts) and "]:" not in name
        ]
        if self.next.kind != "name" or self.next.text in self.terms or not dummies:
            return [self.term()]
        self.take()
        return dummies

    def term(self) -> int:
        token = self.expect("name", "a term or a number")
        if token.text not in self.terms:
            hint = suggestion(token.text, self.terms)
            if not all(name.isidentifier() for name in self.terms):
                hint += " (a name with spaces or signs goes in quotes)"
            self.fail(f"unknown term {token.text!r}; {hint}", token)
        return self.terms[token.text]

    def subscript(self) -> int:
        token = self.expect("number", "a regime's number")
        if not token.text.isdecimal() or float(token.text) < 1:
            self.fail("regimes are whole numbers counted from 1", token)
        if not self.count_is_fixed:
            self.fail("a subscript needs a fixed number of breaks, such as breaks=3", token)
        if float(token.text) > self.regimes:
            self.fail(
                f"regime {token.text:.20} is past the last: {counted(self.regimes - 1, 'break')} "
                f"give {counted(self.regimes, 'regime')}",
                token,
            )
        self.expect("]", "']'")
        return int(float(token.text))

    def expand(self, form: _Form) -> Floats:
        """Lay a form out as rows of [R, −r]: one, or one for each regime."""
        everywhere = any(regime == 0 and term >= 0 for term, regime in form)
        rows = np.zeros((self.regimes if everywhere else 1, self.regimes * self.width + 1))
        for (term, regime), weight in form.items():
            each = np.arange(len(rows))
            column = -1 if term < 0 else (each if everywhere else regime - 1) * self.width + term
            rows[each, column] = weight
        return rows

    def in_range(self, form: _Form, token: _Token) -> _Form:
        if not all(w == 0 or 1 / _LARGEST < abs(w) < _LARGEST for w in form.values()):
            self.fail("this number is too large or too small", token)
        return form

    @property
    def next(self) -> _Token:
        return self.tokens[self.cursor]

    def take(self) -> _Token:
        self.cursor += 1
        return self.tokens[self.cursor - 1]

    def accept(self, kind: str) -> bool:
        found = self.next.kind == kind
        self.cursor += found
        return found

    def expect(self, kind: str, wanted: str) -> _Token:
        if self.next.kind != kind:
            found = "the end" if self.next.kind == "end" else repr(self.next.text[:20])
            self.fail(f"expected {wanted} but found {found}", self.next)
        return self.take()

    def fail(self, problem: str, token: _Token) -> NoReturn:
        start = max(0, token.place - 50)
        excerpt = re.sub(r"\s", " ", self.text[start : token.place + 30])
        raise InputError(
            f"restrict, character {token.place + 1}: {problem}\n"
            f"    {excerpt}\n    {' ' * (token.place - start)}^"
        )


def _token(found: re.Match[str]) -> _Token:
    kind = found.lastgroup or "other"
    text, place = found[kind], found.start(kind)
    if kind == "quoted":
        return _Token("name", text[1:-1], place)
    return _Token(_SAME_SIGN.get(text, text) if kind == "sign" else kind, text, place)


def _added(left: _Form, right: _Form, scale: float) -> _Form:
    total = dict(left)
    for key, weight in right.items():
        before = total.get(key, 0.0)
        cancels = math.isclose(before, -scale * weight, rel_tol=1e-14)
        total[key] = 0.0 if cancels else before + scale * weight
    return total


def _consistent(table: Floats) -> bool:
    return not table[:, -1].any() or equations.solve(table[:, :-1], table[:, -1]).consistent


def _first_contradiction(table: Floats) -> int:
    sound, unsound = 0, len(table)
    while unsound - sound > 1:
        middle = (sound + unsound) // 2
        sound, unsound = (middle, unsound) if _consistent(table[:middle]) else (sound, middle)
    return sound
