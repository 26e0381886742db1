"""The options of a tree, shared by Python, the command line and workflow files."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.base.validation import Listed, Options
from rbreak_dist.core.model.options import checked_trim

MAX_DEPTH = 100
MAX_TREES = 10_000
MAX_CELLS = 200_000_000


class GrowthOptions(Options):
    """How far a tree grows."""

    trim: int | float = Field(
        0.1, description="The smallest child: a share of the node being split, or a number of rows."
    )
    max_depth: int = Field(
        10, ge=0, le=MAX_DEPTH, description="The most splits between the root and a leaf."
    )
    min_obs: int = Field(10, ge=1, le=10**12, description="The fewest rows in a leaf.")
    prune: bool = Field(True, description="Prune the grown tree by BIC.")
    const: bool = Field(True, description="Fit a constant in each leaf.")

    @field_validator("trim", mode="before")
    @classmethod
    def _share_or_rows(cls, value: Any) -> int | float:
        return checked_trim(value)

    @field_validator("max_depth", mode="before")
    @classmethod
    def _none_is_the_limit(cls, value: Any) -> Any:
        return MAX_DEPTH if value is None else value


class _CombiningOptions(Options):
    combine: Literal["average", "best"] = Field(
        "average", description="With --trees: average the trees, or keep the best by BIC."
    )
    seed: int = Field(0, ge=0, lt=2**63, description="The seed of the bootstrap samples.")


class BaggingOptions(_CombiningOptions):
    """How trees on bootstrap samples are drawn and combined."""

    n_trees: int = Field(100, ge=1, le=MAX_TREES)


class _DataOptions(Options):
    y: str = Field(description="The column to explain.")
    z: Listed[str] | None = Field(
        None, description="The regressors in each leaf. Default: every numeric column; '' for none."
    )
    split_on: Listed[str] | None = Field(
        None, description="The columns to split on. Default: every column."
    )
    categorical: Listed[str] | None = Field(
        None, description="Numeric columns whose values are levels, with no order."
    )
    predict: str | None = Field(
        None, description="A Parquet or CSV input to score; it is read piece by piece."
    )


class TreeOptions(_CombiningOptions, GrowthOptions, _DataOptions):
    """Everything that ``rbreak tree`` and a workflow's tree step take."""

    trees: int | None = Field(
        None, ge=1, le=MAX_TREES, description="Bag this many trees. Default: one plain tree."
    )

    @property
    def growth(self) -> GrowthOptions:
        return GrowthOptions(**{name: getattr(self, name) for name in GrowthOptions.model_fields})

    @property
    def bagging(self) -> BaggingOptions | None:
        if self.trees is None:
            return None
        return BaggingOptions(n_trees=self.trees, combine=self.combine, seed=self.seed)

    @model_validator(mode="after")
    def _best_needs_trees(self) -> Self:
        if self.combine == "best" and self.trees is None:
            raise InputError("combine='best' chooses among bootstrap trees; add trees, such as 100")
        return self
