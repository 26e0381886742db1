"""What a verb has to state to be run on a panel. Reading, resuming and storing are not in it."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from rbreak_dist.core.base.validation import Options
from rbreak_dist.jobs.panel.parts import Parts
from rbreak_dist.jobs.panel.reuse import EarlierRun
from rbreak_dist.jobs.panel.rows import Chosen
from rbreak_dist.store.schemas import Schemas, Tables

ZNames = tuple[str, ...]


class PanelJob(ABC):
    """A verb with its options. It is sent to the workers, so it holds little else."""

    kind: ClassVar[str]
    """Names the run in ``run.json``."""
    schemas: ClassVar[Schemas]
    drafts: ClassVar[tuple[str, ...]] = ("series", "charts")
    """Tables of ``analyse`` that are no results until ``combine`` has written them again."""
    reuses: ClassVar[bool] = True
    """Whether a series' rows hold as long as its data and the options do; needs ``digests``."""
    options: Options

    @property
    def known(self) -> str | None:
        """The file of known events, if the verb takes one and was given one."""
        return getattr(self.options, "known", None)

    def check(self, z_names: ZNames) -> None:  # noqa: B027  (most options suit any input)
        """Refuse options that no series with these regressors could satisfy."""

    def after(self, earlier: EarlierRun) -> Self:
        """Give the job as it is to follow an earlier run, which may spare it most of its work."""
        return self

    @abstractmethod
    def warm_up(self, z_names: ZNames) -> None:
        """Compile or load the kernels once, before workers would each do so."""

    @abstractmethod
    def seconds(self, z_names: ZNames, rows: int) -> float:
        """Guess how long one series of this length takes, to within a factor of a few."""

    @abstractmethod
    def analyse(self, chosen: Chosen) -> Tables:
        """Give rows of the tables for a batch of series, one row of ``series`` for each."""

    @abstractmethod
    def combine(self, parts: Parts) -> dict[str, Any]:
        """Add what depends on the whole panel, and give the run's summary for ``run.json``."""
