"""What to read from a source, and the override of every guess about it."""

import codecs
from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.base.transforms import Transform
from rbreak_dist.core.base.validation import Listed, Options

FrequencyName = Literal[
    "yearly", "half-yearly", "quarterly", "monthly", "weekly", "business", "daily", "irregular"
]
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class FileOptions(Options):
    """How a table was saved. Whatever is not given is worked out from the content."""

    key_column: ClassVar[str] = ""
    """For a list of a fixed form, a column by whose name its header is found."""

    sheet: str | None = Field(
        default=None,
        description="The sheet of a workbook, or the file in a zip archive: name or number.",
    )
    header: int | None = Field(
        default=None, ge=0, description="The line that holds the column names; 0 if there is none."
    )
    delimiter: str | None = Field(
        default=None, description="What separates the cells: one character, 'tab' or 'space'."
    )
    encoding: str | None = Field(default=None, description="The text encoding, such as cp1250.")
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark: '.' or ','."
    )
    missing: Listed[str] = Field(
        default=(), description="More marks of a missing value, such as x or -99.99."
    )

    @field_validator("sheet", mode="before")
    @classmethod
    def _number_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value

    @field_validator("missing", mode="before")
    @classmethod
    def _marks_as_text(cls, value: Any) -> Any:
        return _as_text(value) or ()

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is None:
            return None
        character = _DELIMITERS.get(value.lower(), value)
        if len(character) != 1 or character in '"\r\n\0' or not character.isascii():
            raise InputError(f"delimiter={value!r} is not valid: give one character, tab or space")
        return character

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        if value is None:
            return None
        try:
            "a".encode(value)
        except (LookupError, ValueError):
            raise InputError(
                f"encoding={value!r} is not known: give one such as utf-8, cp1252 or shift_jis"
            ) from None
        return codecs.lookup(value).name


class _Columns(Options):
    id: Listed[str] | None = Field(
        default=None, description="The column or columns that name a series."
    )
    time: Listed[str] | None = Field(
        default=None,
        description="The column of dates, or several (year,month); 'none' counts the rows.",
    )
    y: Listed[str] | None = Field(
        default=None, description="The column of values; in a wide table, the series to take."
    )
    z: Listed[str] | None = Field(
        default=None, description="Regressors: columns, or series that all the others share."
    )
    transform: Transform = Field(
        default="none", description="Applied to y: none, diff, log, log-diff, pct, yoy or fred."
    )
    layout: Literal["long", "wide", "rows"] | None = Field(
        default=None, description="long, wide (a series to a column) or rows (a series to a row)."
    )
    frequency: FrequencyName | None = Field(
        default=None,
        description="yearly, half-yearly, quarterly, monthly, weekly, business, daily, "
        "or irregular (each row follows the one before).",
    )
    dayfirst: bool | None = Field(default=None, description="Read 01/02/2024 as 1 February.")
    date_format: str | None = Field(
        default=None,
        description="How dates are spelled, such as %d%m%Y; or counter, excel or epiweek.",
    )
    latest_year: int | None = Field(
        default=None, ge=1100, le=9999, description="The latest year that two digits can stand for."
    )

    @field_validator("id", "time", "y", "z", mode="before")
    @classmethod
    def _names_as_text(cls, value: Any) -> Any:
        return _as_text(value)


class InputOptions(FileOptions, _Columns):
    """Which columns hold the series, and how to read them.

    Examples
    --------
    >>> InputOptions(id="country,sector", transform="log-diff").id
    ('country', 'sector')
    """


def _as_text(value: Any) -> Any:
    """Let numbers name things too, as they do in frames and in workflow files."""
    if hasattr(value, "columns"):
        raise InputError("a table was given where names of columns were expected")
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, int | float):
        return [str(value)]
    if isinstance(value, list | tuple):
        return [str(item) for item in value] or None
    return value
