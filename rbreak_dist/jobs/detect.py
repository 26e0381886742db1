"""``detect`` as a panel job: the breaks of one regression in every series."""

from dataclasses import dataclass

import pyarrow as pa

from rbreak_dist.core.engine import check_model, fit_batch, series_cost, warm_up
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.jobs.panel.job import ZNames
from rbreak_dist.jobs.panel.ranked import RankedJob, Row
from rbreak_dist.jobs.panel.rows import Chosen
from rbreak_dist.jobs.second_core import compiling_ahead
from rbreak_dist.store import schemas as common
from rbreak_dist.store.null_cache import cached_draws
from rbreak_dist.store.schemas import REAL, TEXT, WHOLE, Schemas, Tables

SCHEMAS = Schemas(
    {
        "series": common.SERIES
        | {"n_breaks": WHOLE, "ssr": REAL, "optimal": pa.bool_()}
        | dict.fromkeys(["sup_f", "p_value", "q_value"], REAL),
        "breaks": {"series": TEXT, "number": WHOLE, **common.BREAK_DATES, "size": REAL},
        "coefficients": common.COEFFICIENTS,
        "charts": common.CHARTS,
        "digests": common.DIGESTS,
    },
    ranking=(("n_breaks", "descending"), ("p_value", "ascending"), ("sup_f", "descending")),
)


@dataclass(frozen=True)
class DetectJob(RankedJob):
    """Fits each series as ``fit`` would."""

    options: ModelOptions
    kind = "detect"
    schemas = SCHEMAS
    findings = ("breaks",)

    def check(self, z_names: ZNames) -> None:
        check_model(self.options, z_names)

    def warm_up(self, z_names: ZNames) -> None:
        with compiling_ahead(self.options):
            warm_up(self.options, z_names)

    def seconds(self, z_names: ZNames, rows: int) -> float:
        return series_cost(self.options, z_names, rows)

    def analyse(self, chosen: Chosen) -> Tables:
        fit = fit_batch(chosen.batch, self.options, cached_draws)
        each, breaks, terms = fit.series, fit.breaks, fit.coefficients
        refused = each.n_breaks < 0
        own = {
            "n_breaks": pa.array(each.n_breaks, mask=refused),
            "ssr": each.ssr,
            "optimal": pa.array(each.optimal, mask=refused),
            "sup_f": each.sup_f,
            "p_value": each.p_value,
        }
        coefficients = {
            "series": chosen.names.take(terms.series),
            "start": chosen.labels(terms.series, terms.first_row),
            "end": chosen.labels(terms.series, terms.last_row),
        }
        series = SCHEMAS.make("series", chosen.series_columns(each, refused) | own)
        marked = breaks.row, breaks.next_row, breaks.lower_row, breaks.upper_row
        return {
            "series": series,
            "breaks": SCHEMAS.make("breaks", chosen.break_columns(breaks)),
            "coefficients": SCHEMAS.make("coefficients", vars(terms) | coefficients),
            "charts": chosen.charts(SCHEMAS, series, {"fitted": fit.fitted}, marked),
        }

    def highlight(self, series: Row, findings: dict[str, list[Row]]) -> Row | None:
        if not findings["breaks"]:
            return None
        largest = max(findings["breaks"], key=lambda found: abs(found["size"] or 0))
        names = ("series", "n_breaks", "sup_f", "p_value", "q_value")
        return {name: series[name] for name in names} | {k: largest[k] for k in ("date", "size")}
