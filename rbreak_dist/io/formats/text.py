"""From bytes to rows of cells: the encoding, the line ends and the delimiter."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.options import FileOptions

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_FORMATS = {",": "CSV", ";": "CSV with semicolons", "\t": "TSV", " ": "text with spaces"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;]*\r?$', re.MULTILINE | re.IGNORECASE)
_MARKUP = re.compile(r'\s*(<(!doctype|html|\?xml|table|meta|style)\b|\[?\s*\{\s*")', re.IGNORECASE)
_CELLS = 50  # of each line, to judge a delimiter by
_FIGURE = re.compile(r"\s*[-+]?\d[-\d.,:/ %eEQMT]*")
_DECIMAL_COMMA = re.compile(r"\s*-?\d+(,\d+)?\s*")
# Stands in for the delimiter of a file that has only one column.
ONE_COLUMN = "\x1e"


@dataclass(frozen=True)
class Dialect:
    """How a text file was saved."""

    encoding: str
    delimiter: str
    notes: tuple[str, ...] = ()

    @property
    def words(self) -> str:
        """The dialect as users read it."""
        name = (
            "one column of text" if self.delimiter == ONE_COLUMN else _FORMATS.get(self.delimiter)
        )
        encoding = "" if self.encoding == "utf-8" else f" in {self.encoding}"
        return (name or f"text split at {self.delimiter}") + encoding


def dialect_of(head: bytes, name: str, options: FileOptions) -> Dialect:
    """Work out the dialect from a file's first lines, or from all of it."""
    encoding = _encoding(head, options.encoding)
    notes: tuple[str, ...] = ()
    text = head.decode(encoding or "cp1252", "replace").lstrip("\ufeff")
    if len(re.findall("[\0-\x08]", text[:4000].rstrip("\0"))) > 20 or text.startswith("%PDF"):
        raise InputError(
            f"{name} is not a table in a format that is read: give Parquet, CSV, TSV, a workbook, "
            "Arrow or Stata"
        )
    if _MARKUP.match(text):
        raise InputError(f"{name} holds a web page, XML or JSON; download the data as CSV or xlsx")
    if encoding is None:
        encoding = "latin-1" if "\ufffd" in text else "cp1252"
        word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", head.decode(encoding))
        notes = (
            f"{name} is not UTF-8 and was read as {encoding}; if {word[0] if word else ''!r} "
            "looks wrong, give its --encoding",
        )
    declared = _DECLARED.match(text)
    return Dialect(
        encoding, options.delimiter or (declared[1] if declared else _delimiter(text)), notes
    )


def decode(content: bytes | bytearray, dialect: Dialect, name: str) -> str:
    """Decode some whole lines of a file."""
    try:
        text = content.decode(dialect.encoding)
        return text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        near = bytes(content[max(start - 15, 0) : start + 15])
        raise InputError(
            f"{name} is not {dialect.encoding} near {near!r}; "
            "mend that, or give its --encoding, such as cp1252"
        ) from None


def split_rows(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Give each row's cells, with the number of the line that it starts on."""
    # Text that was written twice through a layer that adds CR has CR CR LF.
    lines = io.StringIO(text.replace("\r\r\n", "\n"), newline=None)
    source = (line.replace("\t", " ").strip() for line in lines) if delimiter == " " else lines
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    line = 1
    is_balanced = text.count('"') % 2 == 0

    try:
        for cells in reader:
            if reader.line_num > line and _rows_within(cells, delimiter) > is_balanced:
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {line} of {name} opens a quote that is not closed, or has a cell of more than "
            f"{csv.field_size_limit():,} characters; mend that line"
        ) from None


def _rows_within(cells: list[str], delimiter: str) -> int:
    """Count the lines inside quoted cells that look like rows of data."""
    mark = re.escape(delimiter)
    row = re.compile(rf"{mark} *-?[\d.,]+ *($|{mark})")
    return sum(bool(row.search(line)) for cell in cells for line in cell.split("\n")[1:])


def _encoding(head: bytes, given: str | None) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:4000:2].count(0), head[1:4000:2].count(0)
    if given in (None, "utf-16") and abs(even - odd) > len(head[:4000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if given:
        return given.removesuffix("-sig")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # A few stray bytes in UTF-8 are to be named; a code page would garble all the rest.
        text = head.decode("utf-8", "replace")
        stray = text.count("\ufffd")
        return "utf-8" if len(re.findall("[^\0-\x7f]", text)) > 2 * stray else None
    return "utf-8"


def _delimiter(text: str) -> str:
    """Choose the delimiter that cuts most lines alike, and into the most clean numbers."""
    lines = [line for line in text[: 2**21].splitlines()[:400] if line.strip()]
    if len(lines) > 1 and "," not in lines[0] and all(map(_DECIMAL_COMMA.fullmatch, lines[1:])):
        return ONE_COLUMN
    best, most = ONE_COLUMN, 0
    headings = [*lines[:1], *(line for line in lines[:20] if line.lstrip()[0].isalpha())]
    with_digits = [
        line[:5000].replace("\0", "") for line in lines if re.search(r"\d", line)
    ] or lines
    for delimiter in "\t;|, ":
        if delimiter == " " and (most or not any(len(line.split()) > 1 for line in headings)):
            break
        if 3 * sum(delimiter in line for line in with_digits) <= len(with_digits):
            continue
        rows = [
            next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
            for line in with_digits
        ]
        cut = [row for row in rows if len(row) > 1]
        figures = sum(bool(_FIGURE.fullmatch(cell)) for row in cut for cell in row[:_CELLS])
        alike = max(Counter(map(len, cut)).values(), default=0)
        if 3 * len(cut) > len(rows) and figures + alike > most:
            best, most = delimiter, figures + alike
    return best
