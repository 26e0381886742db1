"""Formats with typed columns that are read whole: Arrow and Feather files, and Stata's."""

import io
import warnings
from dataclasses import replace
from typing import Any

import pyarrow as pa

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.frames import open_arrow_table, table_of
from rbreak_dist.io.columns.hints import flag
from rbreak_dist.io.columns.raw import RawTable
from rbreak_dist.io.columns.vocabulary import find_names
from rbreak_dist.io.formats.files import File, check_size, fingerprint_of, parsing, with_partition
from rbreak_dist.io.options import FileOptions

_LEAP_SECONDS = "times in Stata's %tC format were read as %tc, which is up to 27 seconds late"


def open_arrow(file: File, options: FileOptions, *, plain: bool) -> RawTable:
    """Read Arrow's file or stream format, or the first version of Feather."""
    from pyarrow import feather

    check_size(file, file.size, limits.MAX_UNPACKED_BYTES)
    content = file.read()
    with parsing(file, "an Arrow file"), warnings.catch_warnings(action="ignore"):
        if content.startswith(b"\xff"):
            table = pa.ipc.open_stream(content).read_all()
        else:
            table = feather.read_table(pa.BufferReader(content), use_threads=False)
        # Arrow trusts the offsets in a file, and would crash on damaged ones.
        table.validate(full=True)
    return _of_file(open_arrow_table(table, file.name, "Arrow"), file)


def open_stata(file: File, options: FileOptions, *, plain: bool) -> RawTable:
    """Read a .dta file, with its dates and the labels of its values."""
    check_size(file, file.size, limits.MAX_UNPACKED_BYTES)
    content = file.read()
    with parsing(file, "a Stata file"), warnings.catch_warnings(action="ignore"):
        frame, notes = _stata_frame(content, labelled=False)
        numbers = find_names(getattr(options, "y", None) or (), list(frame.columns))
        try:
            labelled = _stata_frame(content, labelled=True)[0]
        except ValueError:
            # Two values share a label, so only their codes tell them apart.
            labelled = frame
    for name in frame.columns:
        # Labels for a few values only, such as "refused", leave a column its numbers.
        labels = getattr(labelled[name].dtype, "categories", ())
        texts = [label for label in labels if isinstance(label, str)]
        if name not in numbers and 2 * len(texts) > len(labels):
            frame[name] = labelled[name]
        elif texts and len(texts) < len(labels):
            codes = [f"{code:.0f}" for code in frame[name][labelled[name].isin(texts)].unique()]
            notes += (
                f"values of {name!r} with a label, such as {texts[0]!r}, were read as numbers; "
                f"if they mark a missing value, use {flag('missing', *codes)}",
            )
    if not len(frame.columns):
        raise InputError(f"{file.name} has no variables")
    raw = open_arrow_table(table_of(frame, with_index=False), file.name, "Stata")
    return _of_file(replace(raw, notes=notes), file)


def _stata_frame(content: bytes, *, labelled: bool) -> tuple[Any, tuple[str, ...]]:
    import pandas as pd

    with pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=labelled) as reader:
        reader.variable_labels()  # This reads the header.
        # pandas leaves left-aligned dates (%-td) and %tC as numbers, and has no public say in it.
        formats = getattr(reader, "_fmtlist", [])
        has_leaps = any("tC" in form[:4] for form in formats)
        formats[:] = [form.replace("%-", "%").replace("%tC", "%tc") for form in formats]
        return reader.read(), (_LEAP_SECONDS,) * has_leaps


def _of_file(raw: RawTable, file: File) -> RawTable:
    return replace(
        raw,
        fingerprint=fingerprint_of([file]),
        sample=with_partition(raw.sample, file),
        from_paths=tuple(key for key, _ in file.partition),
    )
