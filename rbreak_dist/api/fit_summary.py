"""One fit as text, as HTML and as JSON."""

import math
from dataclasses import dataclass
from html import escape
from typing import Any

from rbreak_dist.api.fit_record import FitRecord, coefficient_table, interval_table
from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.nulls.distribution import LEVELS

JSON_FORMAT = 1
_REGIMES_ACROSS = 8


@dataclass(frozen=True)
class _Section:
    title: str
    rows: list[list[str]]
    has_header: bool = True


def as_text(fit: FitRecord, *, with_warnings: bool = True) -> str:
    """Lay the sections out in aligned columns."""
    blocks = []
    for section in _sections(fit, with_warnings):
        widths = [max(map(len, column)) for column in zip(*section.rows, strict=True)]
        align = str.rjust if section.has_header else str.ljust
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(align, row[1:], widths[1:])]).rstrip()
            for row in section.rows
        ]
        if section.has_header:
            lines.insert(1, "-" * (sum(widths) + 2 * len(widths) - 2))
        blocks.append("\n".join([section.title, *("  " + line for line in lines)]))
    return "\n\n".join(blocks)


def as_html(fit: FitRecord) -> str:
    """Make a table of each section."""
    tables = []
    for section in _sections(fit, with_warnings=True):
        side = "right" if section.has_header else "left"
        rows = [
            "".join(f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>' for cell in row)
            for number, row in enumerate(section.rows)
            for tag in ["th" if number == 0 and section.has_header else "td"]
        ]
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        tables.append(f"<p><b>{escape(section.title)}</b></p><table>{body}</table>")
    return "\n".join(tables)


def as_json(fit: FitRecord) -> dict[str, Any]:
    """Give plain values under the names of the stored tables; null for NaN and infinity."""
    spelled, evidence = fit._observed.spelled, fit._analysis.selection.evidence[0]
    intervals = interval_table(fit._columns.breaks, fit._observed.index)
    intervals = intervals.assign(
        lower_date=spelled(intervals["lower"]),
        upper_date=spelled(intervals["upper"]),
        size=fit._columns.breaks.size,
    )
    record = {
        "format": JSON_FORMAT,
        "series": fit._observed.name,
        "n_obs": fit.n_obs,
        "n_missing": fit.n_missing,
        "n_breaks": len(fit.breaks),
        "breaks": fit.breaks,
        "dates": spelled(fit.breaks),
        "break_intervals": intervals.to_dict("records"),
        "coefficients": coefficient_table(fit._columns.coefficients)
        .reset_index()
        .to_dict("records"),
        "ssr": fit.ssr,
        "optimal": fit.optimal,
        "lower_bound": fit.lower_bound,
        "sup_f": fit.sup_f,
        "p_value": fit.p_value,
        "critical_values": None,
        "selection": fit.selection.to_dict("records"),
        "history": fit.history,
        "warnings": fit.warnings,
    }
    if evidence and evidence.null:
        record["critical_values"] = {str(p): evidence.null.quantile(p) for p in LEVELS}
    return {name: _finite(value) for name, value in record.items()}


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _sections(fit: FitRecord, with_warnings: bool) -> list[_Section]:
    sections = [_model(fit), _dates(fit), _coefficients(fit), _tests(fit)]
    if fit._analysis.design.model.count is None:
        sections.append(_selection(fit))
    if with_warnings:
        sections.append(_Section("Warnings", [[f"- {text}"] for text in fit.warnings], False))
    return [section for section in sections if len(section.rows) > section.has_header]


def _model(fit: FitRecord) -> _Section:
    design = fit._analysis.design
    options = design.model.options
    first, last = fit._observed.spelled(design.rows[[0, -1]] + 1)
    missing = f" ({fit.n_missing:,} missing)" * bool(fit.n_missing)
    rule = f"chosen by {options.rule}" if options.rule else "given"
    rule = "at known dates" if options.at else rule
    covariance = options.cov + ", prewhitened" * (options.cov == "hac" and options.prewhiten)
    proof = f"lower bound {fit.lower_bound:.6g}" if fit.lower_bound else "not proven the least"
    proof = "at these dates" if options.at else "proven global minimum" if fit.optimal else proof
    rows = [
        ["Sample", f"{first} to {last}, {counted(fit.n_obs, 'row')}{missing}"],
        ["Breaks", f"{len(fit.breaks)}, {rule}"],
        ["Shortest regime", counted(int(design.sample.shortest[0]), "row")],
        ["Covariance", covariance + ", a variance for each regime" * options.hetvar],
        ["SSR", f"{fit.ssr:.6g} ({proof})"],
    ]
    if options.restrict:
        search = f" ({options.search} search)" * (not options.at)
        rows.insert(3, ["Restrictions", f"{options.restrict}{search}"])
    if season := design.model.terms.season:
        rows.insert(3, ["Season", f"{season.period} rows, the same in every regime"])
    return _Section(f"Structural breaks in {fit._observed.name}", rows, has_header=False)


def _dates(fit: FitRecord) -> _Section:
    spelled, found = fit._observed.spelled, fit._columns.breaks
    rows = [["Break", "Date", "95% interval", "Row", "Size (s.d.)"]]
    for k, position in enumerate(fit.breaks):
        date, lower, upper = spelled([position, found.lower_row[k] + 1, found.upper_row[k] + 1])
        size = _number(found.size[k], 3)
        rows.append([str(k + 1), date, f"[{lower}, {upper}]", str(position), size])
    if fit._analysis.design.model.options.at:
        rows = [row[:2] + row[3:] for row in rows]
    return _Section("Dates (the last period of the old regime)", rows)


def _coefficients(fit: FitRecord) -> _Section:
    found, spelled, width = fit._columns.coefficients, fit._observed.spelled, fit.coef.shape[1]
    starts, ends = spelled(found.first_row[::width] + 1), spelled(found.last_row[::width] + 1)
    rows = [
        ["", *(f"Regime {regime}" for regime in fit.coef.index)],
        ["from", *starts],
        ["to", *ends],
    ]
    for term in fit.coef:
        rows.append([term, *(_number(value, 4) or "n/a" for value in fit.coef[term])])
        rows.append(
            ["", *(f"({_number(value, 3)})".replace("()", "") for value in fit.stderr[term])]
        )
    if len(starts) > _REGIMES_ACROSS:
        rows = [list(column) for column in zip(*rows, strict=True)]
    return _Section("Coefficients (standard errors)", rows)


def _tests(fit: FitRecord) -> _Section:
    evidence = fit._analysis.selection.evidence[0]
    name = "Chow's F" if fit._analysis.design.model.options.at else "sup-F at these dates"
    rows = [] if math.isnan(fit.sup_f) else [[name, f"{fit.sup_f:.2f}"]]
    if evidence is None:
        return _Section("Test of no break", rows, has_header=False)
    basis = evidence.name
    if evidence.draws is not None:
        basis = f"of the bootstrap statistic, from {counted(len(evidence.draws), 'draw')}"
        note = "allows for persistent noise, whatever the covariance"
        rows.append(["Bootstrap statistic", f"{evidence.statistic:.2f} ({note})"])
    if evidence.freedom:
        basis = "F distribution with {} and {} degrees of freedom".format(*evidence.freedom)
    if null := evidence.null:
        basis = "asymptotic"
        if null.statistic == "udmax":
            rows.append(
                [f"UDmax, 1 to {counted(null.breaks, 'break')}", f"{evidence.statistic:.2f}"]
            )
        values = (f"{100 - 100 * p:g}%: {null.quantile(p):.2f}" for p in LEVELS)
        rows.append(["Critical values", "   ".join(values)])
    shown = "< 0.0001" if fit.p_value < 1e-4 else f"{fit.p_value:.4f}"
    return _Section(
        "Test of no break", [*rows, ["p-value", f"{shown} ({basis})"]], has_header=False
    )


def _selection(fit: FitRecord) -> _Section:
    nulls = fit._analysis.selection.nulls
    header = ["Breaks", "SSR", "BIC", "LWZ", "KT"]
    tested = fit.selection["statistic"].notna().any()
    header += ["Test against more", "p-value"] * int(tested)
    header += [f"{100 - 100 * p:g}%" for p in LEVELS] * bool(nulls)
    rows = [header]
    for row in fit.selection.itertuples():
        cells = [f"{row.breaks}{' <' * row.chosen}", f"{row.ssr:.6g}{'' if row.optimal else '*'}"]
        cells += [f"{value:.3f}" for value in (row.bic, row.lwz, row.kt)]
        if not math.isnan(row.statistic):
            cells += [
                f"{row.statistic:.2f}",
                "< 0.0001" if row.p_value < 1e-4 else f"{row.p_value:.4f}",
            ]
            if null := nulls.get((0, row.breaks)):
                cells += [f"{null.quantile(p):.2f}" for p in LEVELS]
        rows.append(cells + [""] * (len(header) - len(cells)))
    unproven = "; * not proven the least" * (not fit.selection["optimal"].all())
    return _Section(f"Number of breaks (< chosen{unproven})", rows)


def _number(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:#.{digits}g}".rstrip(".")
