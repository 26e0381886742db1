// The table of series, and its filters.

const FILTERS = {
  "All series": () => true,
  "With breaks": (series) => series.n_breaks > 0,
  ...(isTested && { "With firm evidence": (series) => series.grade === "firm" }),
  ...verb.filters,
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

function listPeriod({ edges, names, counted, kind }, bar) {
  const isWithin = (found) =>
    found.family === kind && found.at >= edges[bar] && found.at < edges[bar + 1];
  inPeriod = (series) => series.counted === counted && series.findings.some(isWithin);
  const words = `${kind ? `With a ${KIND_WORDS[kind]}` : "Broke"} in ${names[bar]}`;
  periodChip.textContent = `${words} ×`;
  periodChip.setAttribute("aria-label", `${words}; remove this filter`);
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
    ...verb.columns,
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
  const words = (series) =>
    [series.series, ...series.findings.map((found) => found.words ?? found.date)].join("\n");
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
