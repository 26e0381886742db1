// The share of series that broke in each stretch of time, above the number that could have.

function showCalendar(section, calendar, choose) {
  const { edges, names, could, broke, firm, thin, counted, kind } = calendar;
  const holder = section.querySelector(".plot");
  const readout = section.querySelector(".readout");
  // A scan has a low calendar for each kind of finding, without the strip beneath.
  const [top, floor, stripTop, stripFloor] = kind ? [6, 70, 70, 70] : [24, 170, 200, 226];
  const share = (counts, k) => counts[k] / Math.max(could[k], 1);
  // A share of few series must not set the scale; such a bar is cut off at the top.
  const shares = names.map((_, k) => share(broke, k));
  const highest = Math.max(...shares.filter((_, k) => !thin[k])) || Math.max(...shares);
  const ceiling = Math.min(1.08 * highest, 1);
  const y = (value) => linear(0, ceiling, floor, top)(Math.min(value, ceiling));
  const most = Math.max(...could);
  const ticks = numberTicks(0, ceiling, kind ? 3 : 5).map(({ at }) => ({ at, text: percent(at) }));
  const widest = Math.max(whole(most).length, ...ticks.map(({ text }) => text.length));
  const left = 12 + 7 * (kind ? 5 : widest);
  const cursor = svg("rect", { class: "cursor", y: top, height: stripFloor - top, width: 0 });
  let x;

  const bar = (k, style, from, to) => {
    const width = x(edges[k + 1]) - x(edges[k]);
    const gap = Math.min(width / 6, 3);
    const box = { x: x(edges[k]) + gap / 2, width: width - gap, y: to, height: from - to };
    return from > to && svg("rect", { class: `bar ${style}`, ...box });
  };
  const stripTopOf = linear(0, most, stripFloor - 2, stripTop);
  const bars = (k) => [
    bar(k, thin[k] ? "weak thin" : "weak", y(share(firm, k)), y(shares[k])),
    bar(k, thin[k] ? "firm thin" : "firm", floor, y(share(firm, k))),
    !kind && could[k] > 0 && bar(k, "none", stripFloor, stripTopOf(could[k])),
  ];
  const strip = (width) => [
    svg("text", { x: left, y: top - 8 }, "Share that broke"),
    svg("text", { x: left, y: stripTop - 6 }, "Series that could have"),
    ...valueAxis([{ at: most, text: whole(most) }], () => stripTop, left, width - 4),
  ];
  drawToFit(holder, stripFloor + 22, (width) => {
    x = linear(edges[0], edges.at(-1), left, width - 4);
    cursor.setAttribute("width", 0);
    return [
      ...(kind ? [] : strip(width)),
      ...valueAxis(ticks, y, left, width - 4),
      ...names.flatMap((_, k) => bars(k)),
      ...timeAxis(edges[0], edges.at(-1), counted, x, stripFloor, width),
      cursor,
    ];
  });

  const show = (k) => {
    filled(cursor, { x: x(edges[k]), width: x(edges[k + 1]) - x(edges[k]) }, []);
    const did = kind ? `had a ${KIND_WORDS[kind]}` : "broke";
    const sure = firm[k] && kind !== "shock" ? `, ${whole(firm[k])} with firm evidence` : "";
    const found = could[k]
      ? `${whole(broke[k])} of ${whole(could[k])} series ${did} (${percent(shares[k])})${sure}. `
      : "no series could have broken.";
    const list = html(
      "button",
      { type: "button", class: "name", click: () => choose(k) },
      "List them",
    );
    readout.replaceChildren(html("b", {}, names[k]), ": ", found, broke[k] ? list : "");
  };
  const hint = "Point at a bar for its figures; choose it to list its series.";
  if (!kind) readout.append(html("span", { class: "note" }, hint));
  followCursor(holder, {
    label:
      "Share of series that broke over time. Arrow keys read the bars; Enter lists a bar's series.",
    count: names.length,
    middle: (k) => x((edges[k] + edges[k + 1]) / 2),
    show,
    choose: (k) => broke[k] && choose(k),
  });
}
