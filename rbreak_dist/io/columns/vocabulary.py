"""What the names of columns suggest, and finding the column that a user means."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from rbreak_dist.core.base.errors import InputError, suggestion

_YEAR = {"year", "yr", "yyyy", "jahr", "annee", "année", "ano", "año", "anno", "jaar"}
_YEAR |= {"fyear", "fyearq", "fy"}
_SPANS = {
    "m": {"month", "mth", "mnth", "mon", "mo", "mm", "monat", "mois", "mes", "mese", "maand"},
    "q": {"quarter", "qtr", "qrt", "qrtr", "fqtr", "quartal", "trimestre", "kwartaal"},
    "h": {"half", "semester", "halbjahr"},
    "w": {"week", "wk", "epiweek", "woche", "semaine"},
    "d": {"doy", "yday"},
}
_DAY = {"day", "dd", "dy", "tag", "jour", "dia", "día"}
_CLOCK = dict.fromkeys(("hour", "hr", "hh", "hour ending", "stunde", "heure", "hora"), "hour")
_CLOCK |= dict.fromkeys(("minute", "mn"), "minute")
_PERIOD = {"period", "periods", "periode", "période", "periodo", "perioden", "zeit", "zeitraum"}
_DATE = {"date", "dates", "time", "datetime", "timestamp", "datum", "fecha", "sasdate", "yyyymm"}
_DATE |= {"when", "datadate", "mdate", "qdate", "yearmonth"}
_TIME = _YEAR | _DAY | _PERIOD | _DATE | set().union(*_SPANS.values())
_COUNTER = {"t", "ds", "dt", "ts", "obs", "observation", "index", "step", "row", "tid"}
_BESIDE_TIME = {"of", "as", "ref", "reference", "obs", "observation", "index", "id", "code", "utc"}
_BESIDE_TIME |= {"fiscal", "calendar", "end", "ending", "trade", "trading"}
_BESIDE_PERIOD = {"num", "number", "no", "nr", "id", "code", "name", "calendar", "iso", "of"}
_EPIDEMIC = {"mmwr", "epi", "epiweek"}
_BESIDE_PERIOD |= _EPIDEMIC
_BESIDE_TIME |= _EPIDEMIC
_ID = {"id", "series", "series id", "unique id", "item id", "series key", "series code", "key"}
_ID |= {"series name", "ticker", "symbol", "cdid", "mnemonic", "unique identifier"}
_CODE = {"id", "code", "key", "permno", "gvkey", "fips", "sku", "series", "store", "item"}
_CODE |= {"cusip", "isin", "sedol"}
_ENTITY = {"name", "country", "region", "state", "geo", "entity", "variable", "indicator", "firm"}
_MEASURE = {"variable", "indicator", "series", "item", "measure", "base", "basis", "method"}
_VALUE = ["obs value", "value", "observation value", "data value", "datavalue", "values", "val"]
_VALUE += ["wert", "valeur", "valor", "valore"]
_REMARK = {"flag", "flags", "footnote", "footnotes", "note", "notes", "status", "comment"}
_REMARK |= {"comments", "remark", "remarks", "conf", "decimals", "mult", "multiplier"}
_REMARK |= {"terminated", "powercode", "scalar", "updated", "update"}
_UNIT = {"percent", "pct", "index", "thousands", "millions", "billions", "mn", "bn", "mio", "mrd"}
_UNIT |= {"usd", "eur", "gbp", "jpy", "chf", "dollars", "euros", "persons", "number", "units"}
_UNIT |= {"kg", "tonnes", "tons", "mm", "cm", "km", "kwh", "mwh", "mw", "degc", "hpa", "days"}
_ABOUT = {"unit", "units", "preunit", "source", "frequency", "currency", "transform", "factors"}
_ABOUT |= {"release", "type", "tcode", "generated", "downloaded", "exported"}


@lru_cache(maxsize=2**18)
def plain(name: str) -> str:
    """Reduce a name to its words in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def words_of(name: str) -> set[str]:
    """Split a name into words."""
    return set(plain(name).split())


def names_calendar(name: str) -> bool:
    """Tell whether a name suggests dates."""
    return bool(words_of(name) & _TIME)


def names_time(name: str) -> bool:
    """Tell whether a name suggests dates or a count of rows."""
    return names_calendar(name) or names_only_time(name)


@lru_cache(maxsize=2**18)
def names_only_time(name: str) -> bool:
    """Tell whether a name can hardly be anything else, unlike "10 year yield"."""
    words = words_of(name) - _BESIDE_TIME
    is_counter = plain(name) in _COUNTER or names_index(name)
    return is_counter or (bool(words) and words <= _TIME)


def part_named(name: str) -> str:
    """Tell which part of a date a column holds: year, period, day, hour, minute, or ""."""
    word = re.sub(r"^(fiscal|iso|epi|(current )?mmwr) ", "", plain(name))
    if word in _YEAR:
        return "year"
    bare = " ".join(
        part for part in word.removesuffix(" of year").split() if part not in _BESIDE_PERIOD
    )
    if word in (*_PERIOD, "day of year") or any(bare in words for words in _SPANS.values()):
        return "period"
    return "day" if word in _DAY else _CLOCK.get(word, "")


def span_named(name: str) -> str:
    """Tell whether a name speaks of months (m), quarters (q), halves (h) or weeks (w).

    Days of the year are "d".
    """
    if plain(name) == "day of year":
        return "d"
    return next((span for span, words in _SPANS.items() if words_of(name) & words), "")


def names_epiweek(name: str) -> bool:
    """Tell whether a name speaks of epidemiological weeks, which start on Sunday."""
    return bool(words_of(name) & _EPIDEMIC)


def names_subdivision(name: str) -> bool:
    """Tell whether a name suggests a part of a year or of a day."""
    last = plain(name).rpartition(" ")[2]
    is_part = last in _PERIOD or last in ("time", "season", "seas", "interval")
    return is_part or part_named(name) not in ("", "year")


def names_id(name: str) -> bool:
    """Tell whether a name suggests the one column that identifies a series."""
    return plain(name) in _ID


def names_code(name: str) -> bool:
    """Tell whether a name suggests that its numbers are labels."""
    return bool(words_of(name) & _CODE)


def value_named(names: Sequence[str]) -> str | None:
    """Find the name that suggests the one column of values."""
    by_plain = {plain(name): name for name in reversed(names)}
    found = (name for key, name in by_plain.items() if key.startswith("obs value "))
    return next((by_plain[word] for word in _VALUE if word in by_plain), next(found, None))


def names_remark(name: str) -> bool:
    """Tell whether a name suggests flags or notes about the values."""
    return bool(words_of(name) & _REMARK)


def names_metadata(label: str) -> bool:
    """Tell whether the label of a row suggests that it describes the columns."""
    return bool(words_of(label) & (_ABOUT | _REMARK)) or label.endswith(":") or label[:2] == "# "


def names_unit(label: str) -> bool:
    """Tell whether a label suggests a unit of measurement."""
    return bool(words_of(label) & _UNIT or re.search(r"^[(\[].*[)\]]$|[%‰°$€£¥/=]", label))


def find_names(wanted: Sequence[str], names: Sequence[str]) -> list[str | None]:
    """Match each wanted name exactly, or else in another letter case; None if there is no match.

    A list is split at its commas on the way here, so neighbours are tried as one name too.
    """
    exact = set(names)
    if exact.issuperset(wanted):
        return list(wanted)
    loose: dict[str, list[str]] = {}
    for name in names:
        loose.setdefault(_loose(name), []).append(name)
    longest = 1 + max((name.count(",") for name in names), default=0)
    found: list[str | None] = []
    start = 0
    while start < len(wanted):
        match, length = (wanted[start] if wanted[start] in exact else None), 1
        for size in range(min(longest, len(wanted) - start), 0, -1):
            alike = loose.get(_loose(",".join(wanted[start : start + size])), [])
            if len(alike) == 1 and (size > 1 or match is None):
                match, length = alike[0], size
                break
        found += [match] * length
        start += length
    return found


def columns_named(wanted: Sequence[str], names: Sequence[str], option: str) -> list[str]:
    """Find the columns that an option names, or refuse it."""
    found = find_names(wanted, names)
    if None in found:
        places = {by_place(number): name for number, name in enumerate(names)}
        found = [match or places.get(name) for name, match in zip(wanted, found, strict=True)]
    for name, match in zip(wanted, found, strict=True):
        if match is None:
            raise InputError(
                f"--{option} names {name!r}, which is not there; {suggestion(name, names)}"
            )
    return list(dict.fromkeys(match for match in found if match is not None))


def by_place(number: int) -> str:
    """Name a column by its place, counted from 0."""
    return f"column {number + 1}"


def _loose(name: str) -> str:
    return re.sub(r" ?, ?", ",", " ".join(unicodedata.normalize("NFC", name).casefold().split()))


def names_entity(name: str) -> bool:
    """Tell whether a name suggests that its labels name series, wherever the column stands."""
    return bool(words_of(name) & (_CODE | _ENTITY))


def names_measure(name: str) -> bool:
    """Tell whether a name suggests what is measured, or how."""
    return bool(words_of(name) & (_MEASURE | _ABOUT - {"type"}))


def names_index(name: str) -> bool:
    """Tell whether a name is what a saved frame gives to the numbers of its rows."""
    return name in ("", "Unnamed: 0", "...1")


def names_share(name: str) -> bool:
    """Tell whether the name of a partition suggests that it merely divides the work."""
    return bool(
        words_of(name) & {"part", "partition", "batch", "bucket", "chunk", "shard", "split"}
    )


def are_akin(name: str, other: str) -> bool:
    """Tell whether two names look like the code and the label of one thing."""
    return bool(words_of(name) & words_of(other) - {"code", "name", "id", "of"})
