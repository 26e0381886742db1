"""The options of a table of critical values, and the cells that they ask for."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.base.validation import Listed, Options
from rbreak_dist.core.model.options import Restrict, Search, Seed


class CritvalOptions(Options):
    """A grid of null distributions."""

    q: Listed[Annotated[int, Field(ge=1, le=limits.MAX_TERMS)]] = Field(
        (1,), min_length=1, description="Numbers of terms."
    )
    breaks: Listed[Annotated[int, Field(ge=1, le=limits.MAX_BREAKS)]] = Field(
        (1, 2, 3, 4, 5), min_length=1, description="Numbers of breaks."
    )
    trim: Listed[Annotated[float, Field(gt=0, le=0.5)]] = Field(
        (0.15,), min_length=1, description="Shortest regimes, as shares of the length."
    )
    restrict: Restrict = Field(
        None, description="Restrictions as text; the terms are z1, z2, ... or any other names."
    )
    search: Search = Field(
        "exact", description="The search under restrictions: exact, iterate, pairs or residual."
    )
    reps: int = Field(2000, ge=1, le=limits.MAX_REPLICATIONS, description="Replications.")
    length: int = Field(500, ge=4, le=limits.MAX_ROWS, description="Rows in a simulated series.")
    seed: Seed = 0
    level: Listed[Annotated[float, Field(gt=0, lt=1)]] = Field(
        (0.9, 0.95, 0.975, 0.99), min_length=1, description="The quantiles to tabulate."
    )

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        draws = len(set(self.q)) * len(set(self.trim)) * max(self.breaks) * self.reps
        if draws > limits.MAX_DRAWS:
            raise InputError(
                f"this grid needs {draws:,} draws, past the limit of {limits.MAX_DRAWS:,}; "
                "lower reps or split the grid"
            )
        return self
