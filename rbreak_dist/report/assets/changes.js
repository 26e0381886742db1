// The lists of what a workflow found changed since its last run.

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
