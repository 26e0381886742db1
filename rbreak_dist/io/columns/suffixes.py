"""Numbers that carry their scale or their bound, such as 1.6M, 1.4 GiB and <1."""

from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.kernels.base.arrays import Flags, Floats

_COUNTS = dict.fromkeys(("k", "K"), 1e3) | dict.fromkeys(("M", "mn", "Mil"), 1e6)
_COUNTS |= dict.fromkeys(("B", "bn", "Bil"), 1e9) | dict.fromkeys(("T", "tn", "Tri"), 1e12)
_BYTES = {"kB": 1e3} | {
    f"{prefix}{kind}B": float(base**power)
    for power, prefix in enumerate("KMGTP", 1)
    for kind, base in (("", 1000), ("i", 1024))
}
_BYTES |= {f"{unit}/s": scale for unit, scale in (_BYTES | {"B": 1.0}).items()}
_SECONDS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "min": 60.0, "mins": 60.0, "hour": 3600.0}
_SECONDS |= {"hours": 3600.0}
_SCALES = _COUNTS | _BYTES | _SECONDS
_SUFFIX = "|".join(_SCALES)
_PARTS = rf"^(?P<bound>< ?)?(?P<digits>.*\d)(?P<suffix> ?(?:{_SUFFIX}))?$"

_MARKED = rf"^< ?[\d.,]*\d$|^[-+]?[\d.,]*\d ?({_SUFFIX})$"
_LIKE_A_LABEL = r"^<\s*\d+$|^\d+ ?([kKMBT]|mins?|hours?)$"


def has_marks(text: Any) -> Flags:
    """Mark the numbers with a bound or a suffix."""
    return _matching(text, _MARKED)


def like_labels(text: Any) -> Flags:
    """Mark those that may as well name an age, a maturity or a firm: <5, 3M."""
    return _matching(text, _LIKE_A_LABEL)


def lettered(text: Any) -> Flags:
    """Mark the cells with more than digits and points, far sooner than a pattern would."""
    rest = pc.binary_length(pc.ascii_trim(text, "0123456789.,- "))
    return np.asarray(rest.fill_null(0)) > 0


def _matching(text: Any, pattern: str) -> Flags:
    found = lettered(text)
    found[found] = np.asarray(pc.match_substring_regex(text.filter(pa.array(found)), pattern))
    return found


def without_marks(text: Any) -> tuple[Any, Floats]:
    """Take bounds and suffixes off; give each cell's factor, or NaN if its suffix is unclear."""
    parts = pc.extract_regex(text, _PARTS)
    digits, bound, suffix = (pc.struct_field(parts, name) for name in ("digits", "bound", "suffix"))
    seen = pc.unique(suffix.drop_null()).to_pylist()
    scales = {unit: _SCALES.get(unit.strip(), 1.0) for unit in seen}
    if " B" in scales:
        # Bytes, billions, or the flag of a break: only the other cells can tell.
        others = {unit.strip() for unit in seen} - {"B"}
        is_bytes, is_count = bool(others & _BYTES.keys()), bool(others & _COUNTS.keys())
        scales[" B"] = np.nan if is_bytes == is_count else 1.0 if is_bytes else 1e9
    place = pc.index_in(suffix, pa.array(seen, pa.string())).fill_null(len(seen))
    factor = np.array([*scales.values(), 1.0])[np.asarray(place)]
    # Half the limit is the usual stand-in for a value that is only known to lie below it.
    factor[np.asarray(pc.starts_with(bound, "<").fill_null(False))] /= 2
    return pc.coalesce(digits, text), factor


def scaled(numbers: Floats, factor: Floats) -> Floats:
    """Multiply as on paper, so that 1.1K is 1100 and not its neighbour among floats."""
    result = numbers * factor
    for row in np.flatnonzero((factor != 1) & np.isfinite(result)):
        result[row] = Decimal(str(numbers[row])) * Decimal(str(factor[row]))
    return result
