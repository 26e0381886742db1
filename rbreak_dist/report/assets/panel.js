// Fills in the page's sections.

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
