// Joins the page's data, and fills in its sections.

const data = JSON.parse(document.getElementById("data").textContent);
const dates = unpacked(data.dates);
const dateOf = new Map(dates.map((date) => [date.label, date]));
const placeOf = (label) => dateOf.get(label)?.place;
const ranked = unpacked(data.series);
const named = new Map(ranked.map((series) => [series.series, series]));
const isTested = ranked.some((series) => series.q_value !== null);
const detail = document.getElementById("detail");

ranked.forEach((series, rank) => {
  const { start, end, warnings } = series;
  Object.assign(series, { rank, breaks: [], terms: [], from: placeOf(start), to: placeOf(end) });
  series.counted = Boolean(dateOf.get(start).counted);
  series.warnings = warnings ? warnings.split(data.betweenWarnings) : [];
});
for (const found of unpacked(data.breaks)) {
  const series = named.get(found.series);
  found.at = placeOf(found.date);
  found.lower = placeOf(found.lower_date) ?? series.from;
  found.upper = placeOf(found.upper_date) ?? series.to;
  series.breaks.push(found);
  if (!series.largest || Math.abs(found.size) > Math.abs(series.largest.size))
    series.largest = found;
}
for (const term of unpacked(data.coefficients)) named.get(term.series).terms.push(term);
for (const chart of data.charts) {
  named.get(chart.series).chart = { ...chart, dates: chart.dates.map((row) => dates[row]) };
}

// Pieces of rows

const GRADE_WORDS = {
  firm: "firm",
  borderline: "borderline",
  weak: "weak",
  untested: "untested",
  none: "no break",
};

function grade(series) {
  return html("span", { class: `grade ${series.grade}` }, GRADE_WORDS[series.grade]);
}

function flag({ warnings }) {
  const words = html("span", { class: "unseen" }, " has a warning");
  return (
    warnings.length > 0 && html("span", { class: "flag", title: warnings.join("\n") }, "!", words)
  );
}

function nameOf(row) {
  return html("bdi", { title: row.series.length > 30 ? row.series : undefined }, row.series);
}

function unbroken(text) {
  return html("span", { class: "date" }, text ?? "?");
}

function stretch(first, last) {
  return html("span", {}, unbroken(first), " to ", unbroken(last));
}

function intervalOf(found) {
  return stretch(found.lower_date, found.upper_date);
}

function textColumn(title, name, style = "left") {
  return { title, style, cell: (row) => row[name] ?? "–", key: (row) => row[name] };
}

function numberColumn(title, key, write, style) {
  return { title, style, key, cell: (row) => write(key(row) ?? null), largestFirst: true };
}

// The chosen series

function evidenceOf(series) {
  const facts = [
    series.q_value !== null && `q-value ${chance(series.q_value)}`,
    series.p_value !== null && `p-value ${chance(series.p_value)}`,
    series.sup_f !== null && `sup-F ${figure(series.sup_f)}`,
    `${whole(series.n_obs)} rows from ${series.start} to ${series.end}`,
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
    ...(series.n_breaks
      ? [
          ["break", "break"],
          ["interval", "95% interval"],
        ]
      : []),
  ];
  const legend = html(
    "ul",
    { class: "legend" },
    keys.map(([style, word]) => html("li", { class: style }, word)),
  );
  if (!series.chart) {
    const why =
      "This page keeps values only for the strongest series; rbreak fit --series NAME --plot FILE draws any one.";
    return [
      legend,
      series.n_breaks > 0 && seriesChart(series, 90),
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

function breaksOf(series) {
  const columns = [
    textColumn("Old regime ends", "date"),
    { title: "95% interval", style: "words", cell: intervalOf },
    numberColumn("Size (s.d.)", (found) => found.size, deviations),
  ];
  return series.n_breaks > 0 && plainTable(columns, series.breaks, "Breaks");
}

function coefficientsOf(series) {
  if (!series.terms.length) {
    return html("p", { class: "note" }, "Its coefficients are in the run's coefficients/ table.");
  }
  const first = series.terms[0].term;
  const estimate = (row) => (row.estimate === null ? "not estimable" : exact(row.estimate));
  const columns = [
    {
      title: "Regime",
      style: "words",
      cell: (row) => row.term === first && stretch(row.start, row.end),
    },
    textColumn("Term", "term"),
    { title: "Estimate", cell: estimate },
    numberColumn("Std. error", (row) => row.std_error, figure),
  ];
  return plainTable(columns, series.terms, "Coefficients");
}

function showSeries(series) {
  const parts = [
    evidenceOf(series),
    cautionsOf(series),
    ...chartOf(series),
    breaksOf(series),
    coefficientsOf(series),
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

// The table of series, and its filters

const FILTERS = {
  "All series": () => true,
  "With breaks": (series) => series.n_breaks > 0,
  ...(isTested && { "With firm evidence": (series) => series.grade === "firm" }),
  "With breaks and no warning": (series) => series.n_breaks > 0 && !series.warnings.length,
  "With warnings": (series) => series.warnings.length > 0,
  "Without breaks": (series) => series.n_breaks === 0,
};
const choices = Object.keys(FILTERS).map((name) => html("option", {}, name));
const chooser = html("select", { "aria-label": "Which series", change: applyFilters }, choices);
const periodChip = html("button", {
  type: "button",
  class: "chip",
  hidden: "",
  click: clearPeriod,
});
let inPeriod = () => true;

function applyFilters() {
  const wanted = FILTERS[chooser.value];
  seriesTable.keep = (series) => wanted(series) && inPeriod(series);
  seriesTable.filter();
}

function clearPeriod() {
  inPeriod = () => true;
  periodChip.hidden = true;
  applyFilters();
  seriesTable.search.focus();
}

function listPeriod({ edges, names, counted }, bar) {
  const isWithin = ({ at }) => at >= edges[bar] && at < edges[bar + 1];
  inPeriod = (series) => series.counted === counted && series.breaks.some(isWithin);
  periodChip.textContent = `Broke in ${names[bar]} ×`;
  periodChip.setAttribute("aria-label", `Broke in ${names[bar]}; remove this filter`);
  periodChip.hidden = false;
  seriesTable.search.value = "";
  chooser.selectedIndex = 0;
  applyFilters();
  if (seriesTable.rows.length) showSeries(seriesTable.rows[0]);
  document.getElementById("explore").scrollIntoView();
  periodChip.focus({ preventScroll: true });
}

function makeSeriesTable() {
  const name = (series) => html("button", { type: "button", class: "name" }, nameOf(series));
  const columns = [
    { ...textColumn("Series", "series", "words"), cell: name },
    numberColumn("Breaks", (series) => series.n_breaks, whole),
    {
      title: "Largest",
      key: ({ largest }) => largest?.at,
      cell: ({ largest }) => largest?.date ?? "–",
    },
    numberColumn("Size", ({ largest }) => largest?.size, deviations, "spare"),
    isTested
      ? {
          ...numberColumn("q-value", (series) => series.q_value, chance, "spare"),
          largestFirst: false,
        }
      : numberColumn("sup-F", (series) => series.sup_f, figure, "spare"),
    {
      title: "Evidence",
      style: "left",
      key: (series) => series.rank,
      cell: (series) => [grade(series), flag(series)],
    },
  ];
  const words = (series) => [series.series, ...series.breaks.map((found) => found.date)].join("\n");
  const settings = {
    label: "series",
    columns,
    rows: ranked,
    words,
    controls: [chooser, periodChip],
    pick,
  };
  const table = new Table(document.getElementById("series"), settings);
  table.heads.at(-1).setAttribute("aria-sort", "ascending");
  return table;
}

// The other sections

function card(series) {
  const { largest, n_breaks: count } = series;
  const test =
    series.q_value === null
      ? ""
      : ` · q ${series.q_value < 1e-4 ? "" : "= "}${chance(series.q_value)}`;
  const top = html(
    "span",
    { class: "top" },
    html("span", { class: "name" }, nameOf(series)),
    html("span", { class: "note" }, grade(series), test, flag(series)),
  );
  const which = count > 1 ? `Largest of ${count} breaks` : "One break";
  const caption = [
    html(
      "span",
      { class: "note" },
      `${which}: `,
      unbroken(largest.date),
      ", ",
      unbroken(`${deviations(largest.size)} s.d.`),
    ),
    html("span", { class: "note" }, "95% interval: ", intervalOf(largest)),
  ];
  const button = html(
    "button",
    { type: "button", click: () => pick(series) },
    top,
    seriesChart(series, 112),
    caption,
  );
  return html("li", {}, button);
}

function linkedName(row) {
  const series = named.get(row.series);
  return series
    ? html("button", { type: "button", class: "name", click: () => pick(series) }, nameOf(row))
    : nameOf(row);
}

function listIn(id, packed, label, columns) {
  const rows = unpacked(packed ?? {});
  const words = (row) => Object.values(row).join("\n");
  const name = { ...textColumn("Series", "series", "words"), cell: linkedName };
  if (rows.length)
    new Table(document.getElementById(id), { label, columns: [name, ...columns], rows, words });
}

function showChanges() {
  const seriesOf = (row) => (row.date === null ? undefined : named.get(row.series));
  const breakOf = (row) => seriesOf(row)?.breaks.find((found) => found.date === row.date);
  listIn("break-changes", data.changes.changes, "changed breaks", [
    textColumn("Change", "change"),
    textColumn("Date", "date"),
    textColumn("Was", "previous_date"),
    {
      title: "95% interval",
      style: "left spare",
      key: (row) => breakOf(row)?.lower,
      cell: (row) => (breakOf(row) ? intervalOf(breakOf(row)) : "–"),
    },
    numberColumn("Size", (row) => breakOf(row)?.size, deviations, "spare"),
    {
      title: "Evidence",
      style: "left",
      key: (row) => seriesOf(row)?.rank,
      cell: (row) => (seriesOf(row) ? [grade(seriesOf(row)), flag(seriesOf(row))] : "–"),
    },
  ]);
  const words = { unfitted: "no longer fitted", recovered: "now fitted" };
  listIn("series-changes", data.changes.series_changes, "changed series", [
    { ...textColumn("Change", "change"), cell: (row) => words[row.change] ?? row.change },
    textColumn("Reason", "message", "words"),
  ]);
}

const seriesTable = ranked.length ? makeSeriesTable() : null;
document.querySelectorAll(".calendar").forEach((section, k) => {
  showCalendar(section, data.calendars[k], (bar) => listPeriod(data.calendars[k], bar));
});
document.querySelector(".cards")?.append(
  ...ranked
    .slice(0, 6)
    .filter((series) => series.n_breaks)
    .map(card),
);
showChanges();
listIn("unfitted-table", data.unfitted, "series that were not fitted", [
  textColumn("Status", "status", "left spare"),
  numberColumn("Usable rows", (row) => row.n_obs, whole, "spare"),
  textColumn("Reason", "message", "words"),
]);
if (seriesTable) showSeries(ranked[0]);
pickFromAddress();
addEventListener("hashchange", pickFromAddress);
