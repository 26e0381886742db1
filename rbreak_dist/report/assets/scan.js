// What the page of a scan says of a series: its findings, in words.

const MOST_IN_A_CAPTION = 3;

function familiesOf(series) {
  return Object.keys(KIND_WORDS).filter((kind) => series.findings.some((f) => f.family === kind));
}

function worded(found) {
  return [html("span", { class: `grade kind ${found.family}` }), found.words];
}

/** Name the most important finding of each kind; runs of older releases have only sizes. */
function captionOf(series) {
  const weightier = (a, b) => b.importance - a.importance || Math.abs(b.size) - Math.abs(a.size);
  const ordered = [...series.findings].sort(weightier);
  const leads = (found) => found === ordered.find(({ family }) => family === found.family);
  const shown = ordered.filter(leads).slice(0, MOST_IN_A_CAPTION);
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
  const hasSpan = series.findings.some(({ until }) => until !== undefined);
  return [
    ...(series.chart ? [["band", "usual range"]] : []),
    ...familiesOf(series).map(key),
    ...(hasSpan ? [["span", "span of a move"]] : []),
  ];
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
