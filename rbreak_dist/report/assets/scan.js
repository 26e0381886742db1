// What the page of a scan says of a series: its findings, in words.

const MOST_IN_A_CAPTION = 3;

function familiesOf(series) {
  return Object.keys(KIND_WORDS).filter((kind) => series.findings.some((f) => f.family === kind));
}

function worded(found) {
  return [html("span", { class: `grade kind ${found.family}` }), found.words];
}

/** Name the largest break of each kind; sizes of different kinds cannot be compared. */
function captionOf(series) {
  const bySize = [...series.findings].sort((a, b) => Math.abs(b.size) - Math.abs(a.size));
  const largest = familiesOf(series).map((kind) => bySize.find((found) => found.family === kind));
  const shown = largest.slice(0, MOST_IN_A_CAPTION).sort((a, b) => a.at - b.at);
  const more = series.findings.length - shown.length;
  return [
    ...shown.map((found) => html("span", { class: "note" }, worded(found))),
    more > 0 && html("span", { class: "note" }, `and ${whole(more)} more`),
  ];
}

function findingsOf(series) {
  const interval = (found) => (found.family === "shock" ? "–" : intervalOf(found));
  const columns = [
    { title: "Finding", style: "words", cell: worded },
    { title: "Old regime ends (95%)", style: "words", cell: interval },
  ];
  return series.findings.length > 0 && plainTable(columns, series.findings, "Findings");
}

function legendOf(series) {
  const key = (kind) => [kind === "shock" ? kind : `break ${kind}`, KIND_WORDS[kind]];
  return [...(series.chart ? [["band", "usual range"]] : []), ...familiesOf(series).map(key)];
}

const verb = {
  caption: captionOf,
  details: (series) => [findingsOf(series)],
  drawing: "rb.scan(FILE).plot(NAME)",
  filters: Object.fromEntries(
    Object.entries(KIND_WORDS).map(([kind, words]) => [
      `With a ${words}`,
      (series) => familiesOf(series).includes(kind),
    ]),
  ),
  legend: legendOf,
  columns: [numberColumn("Shocks", (series) => series.n_shocks, whole)],
};
