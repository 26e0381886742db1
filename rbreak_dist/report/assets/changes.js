// The lists of what a workflow found changed since its last run.

function showChanges() {
  const seriesOf = (row) => (row.date === null ? undefined : named.get(row.series));
  const breakOf = (row) =>
    seriesOf(row)?.findings.find(
      (found) => found.date === row.date && (!row.kind || found.kind === row.kind),
    );
  const hasKinds = unpacked(data.changes.changes ?? {}).some((row) => row.kind);
  // Runs that did not grade their changes have only the series' grade.
  const evidence = (row) => {
    if (row.firm === false) return html("span", { class: "grade weak" }, "may be chance");
    const series = named.get(row.series);
    if (row.firm && series?.grade !== "untested") return grade({ grade: "firm" });
    return seriesOf(row) ? grade(series) : "–";
  };
  listIn("break-changes", data.changes.changes, "changed breaks", [
    textColumn("Change", "change"),
    ...(hasKinds ? [textColumn("Kind", "kind")] : []),
    textColumn("Date", "date"),
    textColumn("Was", "previous_date"),
    {
      title: "95% interval",
      style: "left spare",
      key: (row) => breakOf(row)?.lower,
      cell: (row) => (breakOf(row)?.lower_date ? intervalOf(breakOf(row)) : "–"),
    },
    numberColumn("Size", (row) => breakOf(row)?.size, deviations, "spare"),
    {
      title: "Evidence",
      style: "left",
      key: (row) => Number(!row.firm),
      cell: (row) => [evidence(row), Boolean(seriesOf(row)) && flag(seriesOf(row))],
    },
  ]);
  const words = { unfitted: "no longer fitted", recovered: "now fitted" };
  listIn("series-changes", data.changes.series_changes, "changed series", [
    { ...textColumn("Change", "change"), cell: (row) => words[row.change] ?? row.change },
    textColumn("Reason", "message", "words"),
  ]);
}
