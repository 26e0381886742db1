// The chosen series: its evidence, its chart and its estimates.

const detail = document.getElementById("detail");

function evidenceOf(series) {
  const facts = [
    series.q_value !== null && `q-value ${chance(series.q_value)}`,
    series.p_value !== null && `p-value ${chance(series.p_value)}`,
    (series.sup_f ?? null) !== null && `sup-F ${figure(series.sup_f)}`,
    `${whole(series.n_obs)} rows from ${series.start} to ${series.end}`,
    series.model,
    series.n_missing > 0 && `${whole(series.n_missing)} missing`,
  ];
  return html("p", { class: "note" }, grade(series), ` · ${facts.filter(Boolean).join(" · ")}`);
}

function cautionsOf(series) {
  const doubts = {
    weak: "the evidence is weak: among this many series, such breaks can arise by chance",
    untested: "no p-value was computed, so these breaks may be chance",
  };
  const texts = [doubts[series.grade], ...series.warnings].filter(Boolean);
  return (
    texts.length > 0 &&
    html(
      "ul",
      { class: "cautions" },
      texts.map((text) => html("li", {}, text)),
    )
  );
}

function chartOf(series) {
  const keys = [
    ...(series.chart
      ? [
          ["observed", "observed"],
          ["fitted", "fitted"],
        ]
      : []),
    ...verb.legend(series),
    ...(series.n_breaks ? [["interval", "95% interval"]] : []),
  ];
  const legend = html(
    "ul",
    { class: "legend" },
    keys.map(([style, word]) => html("li", { class: style }, word)),
  );
  if (!series.chart) {
    const command = html("code", { class: "date" }, verb.drawing);
    const why = ["This page has no values for this series. To draw it: ", command];
    return [
      legend,
      series.findings.length > 0 && seriesChart(series, 90),
      html("p", { class: "note" }, why),
    ];
  }
  const hints = [
    series.chart.thinned && "A long series: the chart keeps the extremes of each stretch.",
    valueRange(series.chart).beyond > 0 && "Arrowheads mark values that lie off the scale.",
    /T.*[+-]/.test(series.start) && "The axis is in UTC.",
  ];
  const hint = html("span", { class: "note" }, hints.filter(Boolean).join(" "));
  const readout = html("p", { class: "readout", "aria-live": "polite" }, hint);
  return [legend, seriesChart(series, 260, readout), readout];
}

function showSeries(series) {
  const parts = [
    evidenceOf(series),
    cautionsOf(series),
    ...chartOf(series),
    ...verb.details(series),
  ];
  detail.replaceChildren(html("h3", {}, nameOf(series)), ...parts.filter(Boolean));
  seriesTable.mark(series);
}

/** Show a series at the reader's wish, and bring it into view if it is not beside the table. */
function pick(series) {
  showSeries(series);
  history.replaceState(null, "", `#series=${encodeURIComponent(series.series)}`);
  const { top } = detail.getBoundingClientRect();
  const isBeside = detail.offsetTop === document.getElementById("series").offsetTop;
  if (isBeside && top > -100 && top < innerHeight - 250) return;
  detail.scrollIntoView();
  if (!isBeside || !document.activeElement.closest("#series"))
    detail.focus({ preventScroll: true });
}

function pickFromAddress() {
  const series = named.get(new URLSearchParams(location.hash.slice(1)).get("series"));
  if (series) pick(series);
}
