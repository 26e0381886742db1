// Fills in the page's sections.

function card(series) {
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
  const button = html(
    "button",
    { type: "button", click: () => pick(series) },
    top,
    seriesChart(series, 112),
    verb.caption(series),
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
