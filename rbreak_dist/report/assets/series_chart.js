// One series: its values, its fit with any band, its breaks within their intervals, and its shocks.

/** Join the points, except over a missing value or into one of the `cuts`; dot those left alone. */
function linePaths(style, xs, values, y, cuts) {
  const known = (k) => k >= 0 && k < values.length && values[k] !== null;
  const joined = (k) => known(k) && known(k - 1) && !cuts.has(k);
  let [line, dots] = ["", ""];
  values.forEach((value, k) => {
    if (!known(k)) return;
    const point = `${xs[k].toFixed(1)},${y(value).toFixed(1)}`;
    if (joined(k) || joined(k + 1)) line += (joined(k) ? "L" : "M") + point;
    else dots += `M${point}h0.01`;
  });
  return [svg("path", { class: style, d: line }), svg("path", { class: `${style} lone`, d: dots })];
}

/** Shade between the band's ends, wherever both are known. */
function bandPath(xs, { lower, upper, gaps }, y) {
  const runs = [[]];
  lower.forEach((low, k) => {
    if (low === null || gaps.includes(k)) runs.push([]);
    if (low !== null) runs.at(-1).push(k);
  });
  const edge = (rows, values) => rows.map((k) => `${xs[k].toFixed(1)},${y(values[k]).toFixed(1)}`);
  const outline = (rows) => `M${[...edge(rows, upper), ...edge(rows, lower).reverse()].join("L")}z`;
  const shapes = runs.filter((rows) => rows.length > 1).map(outline);
  return svg("path", { class: "band", d: shapes.join("") });
}

/** Span the fit and the values, less any few that are so far out that they would flatten the rest. */
function valueRange({ values, fitted }) {
  const sorted = Float64Array.from(values.filter((value) => value !== null)).sort();
  const tail = Math.floor(sorted.length / 100);
  const fits = fitted.filter((value) => value !== null);
  const [least, most] = [Math.min(sorted[tail], ...fits), Math.max(sorted.at(-1 - tail), ...fits)];
  const reach = 1.5 * (most - least) || Infinity;
  const kept = sorted.filter((value) => value >= least - reach && value <= most + reach);
  const [low, high] = [Math.min(least, kept[0]), Math.max(most, kept.at(-1))];
  return { low, high, beyond: sorted.length - kept.length };
}

/** Point an arrowhead at each value that lies off the scale. */
function beyondMarks(xs, values, { low, high }, y) {
  return values.map((value, k) => {
    const side = value === null ? 0 : (value < low) - (value > high);
    return (
      side !== 0 &&
      svg("path", { class: "beyond", d: `M${xs[k] - 3},${y(value)}h6l-3,${5 * side}z` })
    );
  });
}

/** Give each interval the first row in which it overlaps no earlier one. */
function intervalRows(breaks) {
  const ends = [];
  return breaks.map(({ lower, upper }) => {
    const free = ends.findIndex((end) => end < lower);
    const row = free < 0 ? Math.min(ends.length, 4) : free;
    ends[row] = upper;
    return row;
  });
}

function breakMarks(breaks, rows, x, top, floor) {
  return breaks.map(({ at, lower, upper, kind }, k) => {
    const y = floor - 6 - 7 * rows[k];
    const shade = { x: x(lower), width: x(upper) - x(lower), y: top, height: floor - top };
    return svg(
      "g",
      { class: kind },
      svg("rect", { class: "interval", ...shade }),
      svg("line", { class: "break", x1: x(at), x2: x(at), y1: top, y2: floor }),
      svg("path", { class: "bracket", d: `M${x(lower)},${y - 2.5}v5m0,-2.5H${x(upper)}m0,-2.5v5` }),
      svg("circle", { class: "dot", cx: x(at), cy: y, r: 2.4 }),
    );
  });
}

/** Shade each move that takes several rows. */
function spanMarks(findings, x, top, floor) {
  const tall = { y: top, height: floor - top };
  const shade = ({ at, until }) =>
    svg("rect", { class: "span", x: x(at), width: x(until) - x(at), ...tall });
  return findings.filter(({ until }) => until !== undefined).map(shade);
}

/** Draw a series. Without stored values only its breaks show; with a `readout`, it has a cursor. */
function seriesChart(series, height, readout) {
  const { chart, breaks, shocks } = series;
  const holder = html("span", { class: "plot" });
  const places = chart ? chart.dates.map((date) => date.place) : [series.from, series.to];
  const [from, to, top, floor] = [places[0], places.at(-1), 6, height - 22];
  const rows = intervalRows(breaks);
  const range = chart ? valueRange(chart) : {};
  const { low, high } = range;
  const scale = linear(low, high, floor - 14 - 7 * Math.max(-1, ...rows), top + 4);
  const y = (value) => scale(Math.min(Math.max(value, low), high));
  const ticks = readout ? numberTicks(low, high, 6) : [];
  const left = 2 + Math.max(0, ...ticks.map(({ text }) => 8 + 7 * text.length));
  const cursor = svg("rect", { class: "cursor", y: top, height: floor - top, width: 0 });
  const sudden = breaks.filter(({ until }) => until === undefined);
  const steps = sudden.filter(({ kind }) => !kind || kind === "level");
  const regimes = steps.map(({ at }) => places.findIndex((place) => place > at));
  const heightOf = ({ at }) => (chart ? y(chart.values[places.indexOf(at)]) : top + 8);
  let xs;

  const lines = () => {
    const observed = linePaths("observed", xs, chart.values, y, new Set(chart.gaps));
    const fitted = linePaths("fitted", xs, chart.fitted, y, new Set([...chart.gaps, ...regimes]));
    // The path of a series that wanders follows it closely, and would hide it if drawn last.
    const layers = chart.lower ? [bandPath(xs, chart, y), fitted, observed] : [observed, fitted];
    return [...layers.flat(), ...beyondMarks(xs, chart.values, range, y)];
  };
  drawToFit(holder, height, (width) => {
    const x = linear(from, to, left, width - 3);
    xs = places.map(x);
    cursor.setAttribute("width", 0);
    return [
      ...valueAxis(ticks, y, left, width - 3),
      ...spanMarks([...breaks, ...shocks], x, top, floor),
      ...breakMarks(breaks, rows, x, top, floor),
      ...(chart ? lines() : []),
      ...shocks.map((s) => svg("circle", { class: "shock", cx: x(s.at), cy: heightOf(s), r: 3.5 })),
      ...timeAxis(from, to, series.counted, x, floor, width),
      cursor,
    ];
  });

  if (readout) {
    const show = (k) => {
      filled(cursor, { x: xs[k] - 1.5, width: 3 }, []);
      const figures = `: observed ${exact(chart.values[k])}, fitted ${exact(chart.fitted[k])}`;
      readout.replaceChildren(html("b", {}, chart.dates[k].label), figures);
    };
    const label = `Chart of ${series.series}. Arrow keys read its values.`;
    followCursor(holder, { label, count: places.length, middle: (k) => xs[k], show });
  }
  return holder;
}
