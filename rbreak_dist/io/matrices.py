"""Restriction matrices from files."""

from typing import TypeVar

from pydantic import Field

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.base.validation import Listed, Options
from rbreak_dist.core.model.restrictions import Restriction

_Restricted = TypeVar("_Restricted", bound=Options)


class MatrixOptions(Options):
    """Files of bare numbers that stand in for ``restrict``."""

    form_a: Listed[str] = Field(
        (), max_length=2, description="Files with S and, optionally, s: delta = S theta + s."
    )
    form_b: Listed[str] = Field(
        (), max_length=2, description="Files with R and, optionally, r: R delta = r."
    )

    def applied_to(self, options: _Restricted) -> _Restricted:
        """Return the options with ``restrict`` read from the files, if any are named."""
        values = dict(options)
        if not (self.form_a or self.form_b):
            return options
        if values["restrict"] is not None or (self.form_a and self.form_b):
            raise InputError("give only one of restrict, form_a and form_b")
        form = Restriction.form_a if self.form_a else Restriction.form_b
        restrict = form(*map(_matrix, self.form_a or self.form_b))
        return type(options)(**values | {"restrict": restrict})


def _matrix(path: str) -> list[list[float]]:
    from rbreak_dist.io.options import FileOptions
    from rbreak_dist.io.tables import read_table

    frame = read_table(path, FileOptions(header=0))
    if any(kind.kind not in "fiu" for kind in frame.dtypes) or frame.isna().any(axis=None):
        raise InputError(
            f"{path} must hold a number in every cell, with no names of rows or columns"
        )
    return list(frame.to_numpy(dtype=float).tolist())
