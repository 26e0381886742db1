"""Numbers as people save them: decimal commas, thousands, percent signs, flags, missing marks."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.cells import as_text, end_to_end, is_number
from rbreak_dist.io.columns.suffixes import has_marks, lettered, like_labels, scaled, without_marks
from rbreak_dist.kernels.base.arrays import Flags, Floats

MISSING = (
    *("", "na", "n/a", "n.a.", "n.a", "n/d", "nd", "n.d.", "nan", "-nan", "nat", "null", "none"),
    *("<na>", "(na)", "#n/a", "#na", "#n/a n/a", "#nv", "\\n", "missing", "no data", "nc", "?"),
    *(".", "..", "...", "....", "…", ":", "-", "--", "---", "–", "—"),
    *("*", "**", "***", "****", "*****", "(d)", "(s)", "(x)", "(nm)", "[c]", "[x]", "[z]"),
    "not available",
)
_GAP = r"[ '’\x{a0}\x{202f}\x{2009}]"
_PLAIN_POINT = r"^\s*-?\d*\.(\d\d?|\d{4,})\s*$"
_CURRENCY = r"[$€£¥₹]"
# Statistical offices mark provisional or estimated values with letters: "1.5 p", ": c", "2 (e)".
_FLAG = r"^(:|.*\d)( [bcdefiprsuz]{1,3}| n| ?\([a-zA-Z]\)| ?\[[a-zA-Z]\]| ?\*+| @[A-Z])$"


def _pattern(decimal: str, group: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(({group}\d{{3}})+|({_GAP}\d{{3}})+|({group}\d\d)+{group}\d{{3}})"
    return (
        rf"^[-+]?(((\d+|{grouped})({decimal}\d*)?|{decimal}\d+)([eE][-+]?\d+)?|(?i:inf|infinity))$"
    )


_VALID = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}


@dataclass(frozen=True)
class NumberStyle:
    """The choices that hold for all numbers of a source."""

    decimal: str | None = None
    """None while no number has shown it."""
    missing: tuple[str, ...] = ()
    delimiter: str | None = None
    marked: bool = False
    """Whether numbers may have a bound or a suffix, which a warning has then announced."""


def settled(columns: Sequence[Any], style: NumberStyle) -> tuple[NumberStyle, tuple[str, ...]]:
    """Settle the style from a sample's columns of numbers; warn of bounds and suffixes."""
    texts = [as_text(column) for column in columns if not is_number(column.type)]
    marked = _marked(end_to_end(texts), style) if texts else []
    style = replace(style, marked=bool(marked))
    style = replace(style, decimal=decimal_mark(texts, style))
    notes = []
    for is_bound, rule in ((True, "half its limit"), (False, "scaled by its suffix")):
        for cell in [cell for cell in marked if cell.startswith("<") == is_bound][:1]:
            number = read_numbers(pa.array([cell, *marked]), style)[0][0]
            notes += [f"{cell!r} was read as {number:,.12g}, {rule}, and so were others like it"]
    return style, tuple(notes)


def _marked(text: Any, style: NumberStyle) -> list[str]:
    """List some distinct cells with a bound or a suffix."""
    bare = _bare(pc.unique(text.filter(pa.array(lettered(text)))), style)
    cells: list[str] = bare.filter(pa.array(has_marks(bare)))[:1000].to_pylist()
    return cells


def decimal_mark(columns: Sequence[Any], style: NumberStyle) -> str | None:
    """Find the decimal mark from the numbers that allow only one; None if none has a mark."""
    texts = [as_text(column) for column in columns if not is_number(column.type)]
    if style.decimal or not texts:
        return style.decimal
    text = end_to_end(texts)
    has_commas = _count(pc.match_substring(text, ",")) > 0
    # The first cells usually show it, and a regular expression is slow on all of them.
    shown = (_count(pc.match_substring_regex(some, _PLAIN_POINT)) for some in (text[:1000], text))
    if not has_commas and any(shown):
        return "."
    text = _bare(text.filter(pc.match_substring_regex(text, r"[.,．][\d０-９]")), style)
    text = without_marks(text)[0] if style.marked else text
    point, comma = (pc.match_substring_regex(text, _VALID[mark]) for mark in ".,")
    for_point, for_comma = _count(pc.and_not(point, comma)), _count(pc.and_not(comma, point))
    if for_point or for_comma:
        return "." if for_point >= for_comma else ","
    either = text.filter(pc.and_(point, comma))
    if not len(either):
        return None
    has_commas = _count(pc.match_substring(either, ",")) > 0
    # 987 beside 1,234 in one column suggests a thousands mark, be it a comma or a point.
    grouped = any(
        _count(pc.match_substring_regex(column, r"^\s*-?\d{3}\s*$"))
        and _count(pc.match_substring_regex(column, r"\d[.,]\d")) >= (1 if has_commas else 5)
        for column in texts[:200]
    )
    if has_commas and grouped and style.delimiter == ",":
        return "."
    if not has_commas and not grouped and style.delimiter != ";":
        return "."
    raise InputError(
        f"{either[0].as_py()!r} may have a decimal mark or a thousands mark, and no other number "
        "settles it; use --decimal . or --decimal ,"
    )


def read_numbers(column: Any, style: NumberStyle) -> tuple[Floats, Flags | None]:
    """Read a column as floats, NaN where missing; also mark the cells that hold other text."""
    unreadable = None
    if is_number(column.type) or column.type in (pa.bool_(), pa.null()):
        # Arrow's own cast from decimals is not always the nearest float.
        values = as_text(column) if pa.types.is_decimal(column.type) else column
        numbers = _floats(values)
    else:
        numbers, unreadable = _from_text(as_text(column), style)
    for mark in style.missing:
        with suppress(ValueError):
            numbers = np.where(numbers == float(mark), np.nan, numbers)
    return numbers, unreadable


def cell_kinds(text: Any, style: NumberStyle) -> tuple[Flags, Flags]:
    """Mark the cells that are numbers under either decimal mark, and those that hold other text."""
    bare = _bare(text, style)
    number = np.asarray(pc.match_substring_regex(bare, "|".join(_VALID.values())).fill_null(False))
    if (marked := has_marks(bare)).any():
        number = number | (marked & ~like_labels(bare))
    return number, ~number & np.asarray(bare.is_valid())


def _from_text(text: Any, style: NumberStyle) -> tuple[Floats, Flags | None]:
    if style.decimal == "." or (style.decimal is None and style.delimiter != ";"):
        with suppress(pa.ArrowInvalid):
            return _floats(text), None
        with suppress(pa.ArrowInvalid):
            return _floats(_without_missing(pc.utf8_trim_whitespace(text), style)), None
    decimal = decimal_mark([text], style) or "."
    bare = _replaced(_replaced(_bare(text, style), "^(?i:true)$", "1"), "^(?i:false)$", "0")
    bare, factor = without_marks(bare) if style.marked else (bare, None)
    valid = pc.match_substring_regex(bare, _VALID[decimal])
    digits = pc.replace_substring(pc.if_else(valid, bare, None), "," if decimal == "." else ".", "")
    digits = pc.replace_substring(_replaced(digits, _GAP, ""), ",", ".")
    unreadable = np.asarray(pc.invert(valid).fill_null(False))
    numbers = _floats(digits)
    if factor is not None:
        numbers, unreadable = scaled(numbers, factor), unreadable | np.isnan(factor)
    return numbers, unreadable if unreadable.any() else None


def _bare(text: Any, style: NumberStyle) -> Any:
    """Strip what surrounds a number, and turn missing marks into nulls."""
    text = _without_missing(pc.utf8_trim_whitespace(text), style)
    if not _count(pc.match_substring_regex(text, r"[^-0-9.,]|-$")):
        return text
    if _count(pc.match_substring_regex(text, "[０-９]")):
        text = pc.utf8_normalize(text, "NFKC")
    text = _replaced(text, r'^="(.*)"$|^\x27(.*)$', r"\1\2")
    text = _replaced(_replaced(text, _FLAG, r"\1"), r"^: ?[@a-zA-Z]{1,4}$", ":")
    text = _replaced(text, r"^[−–]", "-")
    text = _replaced(text, rf"^([-+(]?){_CURRENCY}{_GAP}?", r"\1")
    text = _replaced(text, rf"(\d){_GAP}?(%|{_CURRENCY})(\)?)$", r"\1\3")
    text = _replaced(text, r"^\(([\d.,]+)\)$|^([\d.,]+\d)-$", r"-\1\2")
    return _without_missing(text, style)


def _without_missing(text: Any, style: NumberStyle) -> Any:
    marks = pa.array([*MISSING, *(mark.strip().lower() for mark in style.missing)])
    return pc.if_else(pc.is_in(pc.utf8_lower(text), marks), None, text)


def _replaced(text: Any, pattern: str, replacement: str) -> Any:
    if not _count(pc.match_substring_regex(text, pattern)):
        return text
    return pc.replace_substring_regex(text, pattern, replacement)


def _floats(values: Any) -> Floats:
    numbers: Floats = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return numbers


def _count(marked: Any) -> int:
    return int(pc.sum(marked).as_py() or 0)
