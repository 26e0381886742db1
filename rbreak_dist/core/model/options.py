"""The model options, shared by Python, the command line and workflow files."""

from numbers import Integral, Real
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.core.base.validation import Listed, Options
from rbreak_dist.core.model.known_dates import KnownDates
from rbreak_dist.core.model.restrictions import Restriction
from rbreak_dist.core.model.terms import SeasonOption

Rule = Literal["auto", "sequential", "bai-perron", "bic", "lwz", "kt"]
Search = Literal["exact", "iterate", "pairs", "residual"]
Seed = Annotated[int, Field(ge=0, lt=2**63, description="The seed of all random draws.")]


class _NotGiven(float):
    """A default that can be told from the same number given by the user."""


DEFAULT_TRIM, _PELT_TRIM = _NotGiven(0.15), 5


def checked_trim(value: Any) -> int | float:
    """Read ``trim`` as a share in (0, 0.5] or as a whole number of rows."""
    try:
        if isinstance(value, str):
            value = int(value) if value.strip().isdigit() else float(value)
    except ValueError:
        pass
    if isinstance(value, Real) and not isinstance(value, bool):
        if isinstance(value, Integral) and 1 <= int(value) <= limits.MAX_ROWS:
            return int(value)
        if 0 < float(value) <= 0.5:
            return float(value)
    raise InputError(
        f"trim={value!r} is not valid: give a share above 0 and up to 0.5, such as 0.15, "
        "or a whole number of rows, such as 12"
    )


def _text_or_matrices(value: Any) -> Any:
    if value is None or isinstance(value, str | Restriction):
        return value
    raise InputError(
        "restrict takes text such as 'common(x)', or matrices wrapped in "
        "rb.Restriction.form_a(S, s) or rb.Restriction.form_b(R, r)"
    )


Restrict = Annotated[str | Restriction | None, BeforeValidator(_text_or_matrices)]


class ModelOptions(Options):
    """What to fit to each series, and how to judge it."""

    breaks: int | Rule = Field(
        "auto",
        description="A count of breaks, or its rule: auto, sequential, bai-perron, bic, lwz or kt.",
    )
    at: KnownDates = Field(
        None,
        description="Known dates or rows, each the last of its old regime: a Chow test.",
    )
    max_breaks: int = Field(
        5, ge=0, le=limits.MAX_BREAKS, description="The most breaks that a rule may choose."
    )
    trim: int | float = Field(
        float(DEFAULT_TRIM),
        description="The shortest regime: a share of the rows, or a whole number of rows "
        f"({_PELT_TRIM} with pelt, unless given).",
    )
    const: bool = Field(True, description="Fit a constant.")
    trend: bool = Field(False, description="Fit a linear trend in calendar time.")
    lags: int = Field(0, ge=0, le=limits.MAX_TERMS, description="Lags of y to add as terms.")
    season: SeasonOption = False
    restrict: Restrict = Field(
        None, description="Restrictions on the coefficients, such as 'common(x); const[1] = 0'."
    )
    search: Literal[Search, "pelt"] = Field(
        "exact",
        description="The search: exact; under restrictions also iterate, pairs or residual; "
        "or pelt, for any number of breaks by bic or lwz.",
    )
    max_nodes: int = Field(
        50_000_000, ge=1, le=10**15, description="The exact search gives up after this many nodes."
    )
    restarts: int = Field(
        20, ge=0, le=limits.MAX_RESTARTS, description="Restarts in a pairs or residual search."
    )
    chains: int = Field(
        1, ge=1, le=limits.MAX_CHAINS, description="Independent chains of restarts."
    )
    start: Listed[int] | None = Field(
        None, description="Break positions that a restricted search starts from."
    )
    cov: Literal["hac", "iid"] = Field(
        "hac", description="The covariance: hac allows serial correlation, iid does not."
    )
    prewhiten: bool = Field(True, description="Prewhiten the hac covariance.")
    hetvar: bool = Field(False, description="Give each regime its own variance.")
    intervals: Literal["likelihood", "bai"] = Field(
        "likelihood",
        description="Intervals for dates: likelihood inverts that ratio, bai uses Bai's limit.",
        json_schema_extra={"formerly": "bai"},
    )
    pvalue: Literal["bootstrap", "asymptotic", "none"] = Field(
        "bootstrap", description="The p-value of 'no break': bootstrap, asymptotic or none."
    )
    alpha: float = Field(
        0.05, ge=0.001, le=0.5, description="The level of the tests that choose the count."
    )
    seed: Seed = 0

    @property
    def count(self) -> int | None:
        """The number of breaks, if the user fixed it."""
        if self.at:
            return len(self.at)
        return self.breaks if isinstance(self.breaks, int) else None

    @property
    def rule(self) -> str:
        """The rule that chooses the number of breaks; empty if that is fixed."""
        return str(self.breaks) if self.count is None else ""

    @property
    def counts_by_tests(self) -> bool:
        return self.rule in ("auto", "sequential", "bai-perron")

    @model_validator(mode="before")
    @classmethod
    def _trim_suits_the_search(cls, values: dict[str, Any]) -> dict[str, Any]:
        is_given = not isinstance(values.get("trim", DEFAULT_TRIM), _NotGiven)
        is_pelt = str(values.get("search")) == "pelt"
        return values | {"trim": _PELT_TRIM} if is_pelt and not is_given else values

    @field_validator("breaks", mode="before")
    @classmethod
    def _count_or_rule(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = value.strip().lower()
            if value in get_args(Rule):
                return value
            value = int(value) if value.isdecimal() else value
        is_count = isinstance(value, Integral) and not isinstance(value, bool)
        if is_count and 0 <= value <= limits.MAX_BREAKS:
            return int(value)
        raise InputError(
            f"breaks={value!r} is not valid: give a whole number from 0 to {limits.MAX_BREAKS}, "
            f"or one of {', '.join(get_args(Rule))}"
        )

    @field_validator("trim", mode="before")
    @classmethod
    def _share_or_rows(cls, value: Any) -> int | float:
        return checked_trim(value)

    @model_validator(mode="after")
    def _pelt_has_a_penalty(self) -> Self:
        if self.search != "pelt":
            return self
        for name in ("restrict", "at", "start"):
            if getattr(self, name) is not None:
                raise InputError(f"search='pelt' cannot take {name}; drop one of the two")
        if self.breaks not in ("bic", "lwz"):
            raise InputError(
                f"search='pelt' chooses the count by a penalty, not by breaks={self.breaks!r}; "
                "use breaks='bic' or 'lwz'"
            )
        return self

    @model_validator(mode="after")
    def _dates_fit_the_count(self) -> Self:
        if self.at and self.start is not None:
            raise InputError("at fixes the dates, so there is no search to start; drop start")
        if self.at and self.breaks not in ("auto", len(self.at)):
            raise InputError(
                f"at gives {counted(len(self.at), 'date')} but breaks={self.breaks!r}; drop breaks"
            )
        if self.start is not None and self.breaks != len(self.start):
            raise InputError(
                f"start gives {len(self.start)} positions but breaks={self.breaks!r}; "
                f"use breaks={len(self.start)}, or at={list(self.start)} if the dates are known"
            )
        return self
