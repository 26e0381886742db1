"""The options of a simulation of the scan's statistics without a break."""

from typing import Annotated

from pydantic import Field, field_validator

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.validation import Listed, Options
from rbreak_dist.core.model.options import Seed
from rbreak_dist.core.state_space.series import FEWEST_ROWS


class ScanNullOptions(Options):
    """The lengths at which every reference design is scanned, and how often."""

    length: Listed[Annotated[int, Field(ge=FEWEST_ROWS, le=limits.MAX_ROWS)]] = Field(
        (200,), min_length=1, description="Rows in a simulated series."
    )
    reps: int = Field(
        1000,
        ge=1,
        le=limits.MAX_REPLICATIONS,
        description="Replications of each design, up to 200 rows. Longer series get fewer.",
    )
    seed: Seed = 0

    @field_validator("length")
    @classmethod
    def _each_once(cls, lengths: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(lengths)))
