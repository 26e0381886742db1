// What the page of a detect run says of a series: its breaks' sizes, and its coefficients.

for (const term of unpacked(data.coefficients)) (named.get(term.series).terms ??= []).push(term);

function breaksOf(series) {
  const columns = [
    textColumn("Old regime ends", "date"),
    { title: "95% interval", style: "words", cell: intervalOf },
    numberColumn("Size (s.d.)", (found) => found.size, deviations),
  ];
  return series.n_breaks > 0 && plainTable(columns, series.breaks, "Breaks");
}

function coefficientsOf(series) {
  if (!series.terms) {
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

function captionOf({ largest, n_breaks: count }) {
  const which = count > 1 ? `Largest of ${count} breaks` : "One break";
  return [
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
}

const verb = {
  caption: captionOf,
  details: (series) => [breaksOf(series), coefficientsOf(series)],
  drawing: "rbreak fit FILE --series NAME --plot fit.png",
  filters: {},
  legend: (series) => (series.n_breaks ? [["break", "break"]] : []),
  columns: [
    {
      title: "Largest",
      key: ({ largest }) => largest?.at,
      cell: ({ largest }) => largest?.date ?? "–",
    },
    numberColumn("Size", ({ largest }) => largest?.size, deviations, "spare"),
  ],
};
