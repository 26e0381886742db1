// What the charts share: scales, ticks, redrawing on resize, and a cursor for mouse and keyboard.

const DAY = 86400000;

function linear(from, to, start, end) {
  return (value) =>
    to === from ? (start + end) / 2 : start + ((value - from) / (to - from)) * (end - start);
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((digit) => digit * power >= rough * 0.999);
}

function multiples(from, to, step) {
  const first = Math.ceil(from / step - 1e-9);
  const length = Math.min(Math.floor(to / step + 1e-9) - first + 1, 50);
  return Array.from({ length }, (_, k) => (first + k) * step);
}

function numberTicks(from, to, most, leastStep = 0) {
  if (!(to > from)) return [{ at: from, text: exact(from) }];
  const step = Math.max(roundStep((to - from) / most), leastStep);
  const digits = Math.min(Math.ceil(Math.log10(Math.max(-from, to, step) / step)) + 1, 16);
  return multiples(from, to, step).map((at) => ({ at, text: figure(at + 0, digits) }));
}

function dateTicks(from, to, width) {
  const iso = (at) => new Date(at).toISOString();
  const room = (pixels) => (to - from) / Math.max(width / pixels, 2);
  if (room(70) > 14 * DAY) {
    const months = (at) => new Date(at).getUTCFullYear() * 12 + new Date(at).getUTCMonth();
    const short = [1, 3, 6].find((count) => count * 30.5 * DAY >= room(70));
    const step = short ?? 12 * Math.max(roundStep(room(48) / (365.25 * DAY)), 1);
    return multiples(months(from), months(to), step)
      .map((month) => new Date(0).setUTCFullYear(0, month))
      .filter((at) => at >= from)
      .map((at) => ({ at, text: iso(at).slice(0, short ? 7 : 4) }));
  }
  const seconds = [0.001, 0.01, 0.1, 1, 5, 15, 60, 300, 900, 3600, 10800, 21600, 43200];
  const steps = [...seconds.map((count) => 1000 * count), DAY, 2 * DAY, 7 * DAY, 14 * DAY];
  const step = steps.find((length) => length >= room(90)) ?? 28 * DAY;
  const end = step < 1000 ? 23 : step < 60000 ? 19 : 16;
  return multiples(from, to, step).map((at) => ({
    at,
    text: at % DAY ? iso(at).slice(11, end) : iso(at).slice(0, 10),
  }));
}

/** Draw the horizontal axis at height `y`, over dates or, if `counted`, over plain counters. */
function timeAxis(from, to, counted, x, y, width) {
  const length = x(to) - x(from);
  const ticks = counted
    ? numberTicks(from, to, Math.max(length / (40 + 9 * String(to).length), 2), 1)
    : dateTicks(from, to, length);
  const marks = ticks.flatMap(({ at, text }) => {
    const half = 3.5 * text.length;
    const middle = Math.min(Math.max(x(at), half), width - half);
    return [
      svg("line", { class: "axis", x1: x(at), x2: x(at), y1: y, y2: y + 4 }),
      svg("text", { x: middle, y: y + 17, "text-anchor": "middle" }, counted ? String(at) : text),
    ];
  });
  return [svg("line", { class: "axis", x1: x(from), x2: x(to), y1: y, y2: y }), ...marks];
}

function valueAxis(ticks, y, left, right) {
  return ticks.flatMap(({ at, text }) => [
    svg("line", { class: "grid", x1: left, x2: right, y1: y(at), y2: y(at) }),
    svg("text", { x: left - 6, y: y(at) + 4, "text-anchor": "end" }, text),
  ]);
}

/** Keep `holder` filled with `draw(width)`, so that type stays its size on any screen. */
function drawToFit(holder, height, draw) {
  let drawn = 0;
  holder.style.height = `${height}px`;
  new ResizeObserver(() => {
    const width = holder.clientWidth;
    if (!width || width === drawn) return;
    drawn = width;
    const box = { viewBox: `0 0 ${width} ${height}`, "aria-hidden": "true" };
    holder.replaceChildren(svg("svg", box, draw(width)));
  }).observe(holder);
}

/** Let the pointer and the arrow keys move over `count` items; `middle(k)` is in pixels. */
function followCursor(holder, { label, count, middle, show, choose }) {
  let current = -1;
  const move = (item) => show((current = Math.min(Math.max(item, 0), count - 1)));
  const point = (event) => {
    const pixel = event.clientX - holder.getBoundingClientRect().left;
    const distances = Array.from({ length: count }, (_, k) => Math.abs(middle(k) - pixel));
    move(distances.indexOf(Math.min(...distances)));
  };
  const keydown = (event) => {
    const stride = Math.ceil(count / 10);
    const steps = {
      ArrowLeft: -1,
      ArrowRight: 1,
      PageUp: -stride,
      PageDown: stride,
      Home: -count,
      End: count,
    };
    if (event.key in steps) move(current + steps[event.key]);
    else if (event.key === "Enter" && current >= 0) choose?.(current);
    else return;
    event.preventDefault();
  };
  const click = (event) => {
    point(event);
    // A finger has no hover, so a touch only reads a bar out.
    if (event.pointerType !== "touch") choose?.(current);
  };
  const roles = {
    tabindex: 0,
    role: "application",
    "aria-roledescription": "chart",
    "aria-label": label,
  };
  filled(holder, { ...roles, pointermove: point, click, keydown }, []);
}
