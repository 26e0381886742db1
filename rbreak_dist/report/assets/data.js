// Joins the page's data: each series gets its findings and its chart.

const data = JSON.parse(document.getElementById("data").textContent);
const dates = unpacked(data.dates);
const dateOf = new Map(dates.map((date) => [date.label, date]));
const placeOf = (label) => dateOf.get(label)?.place;
const ranked = unpacked(data.series);
const named = new Map(ranked.map((series) => [series.series, series]));
const isTested = ranked.some((series) => series.q_value !== null);

ranked.forEach((series, rank) => {
  const { start, end, warnings } = series;
  Object.assign(series, { rank, breaks: [], shocks: [], from: placeOf(start), to: placeOf(end) });
  series.counted = Boolean(dateOf.get(start).counted);
  series.warnings = warnings ? warnings.split(data.betweenWarnings) : [];
});
for (const found of unpacked(data.breaks)) {
  const series = named.get(found.series);
  found.at = placeOf(found.date);
  found.lower = placeOf(found.lower_date) ?? series.from;
  found.upper = placeOf(found.upper_date) ?? series.to;
  found.family = found.kind;
  series.breaks.push(found);
  if (!series.largest || Math.abs(found.size) > Math.abs(series.largest.size))
    series.largest = found;
}
for (const found of unpacked(data.shocks ?? {})) {
  named.get(found.series).shocks.push({ ...found, at: placeOf(found.date), family: "shock" });
}
for (const series of ranked) {
  series.findings = [...series.breaks, ...series.shocks].sort((a, b) => a.at - b.at);
  for (const found of series.findings) found.until = placeOf(found.end_date);
}
for (const chart of data.charts) {
  named.get(chart.series).chart = { ...chart, dates: chart.dates.map((row) => dates[row]) };
}
