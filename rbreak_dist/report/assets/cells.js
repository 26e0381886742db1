// What the tables and the cards say of a series or a break.

const GRADE_WORDS = {
  firm: "firm",
  borderline: "borderline",
  weak: "weak",
  untested: "untested",
  none: "no break",
};

const KIND_WORDS = {
  level: "level break",
  trend: "trend break",
  volatility: "volatility break",
  season: "season break",
  shock: "shock",
};

function grade(series) {
  return html("span", { class: `grade ${series.grade}` }, GRADE_WORDS[series.grade]);
}

function flag({ warnings }) {
  const words = html("span", { class: "unseen" }, " has a warning");
  return (
    warnings.length > 0 && html("span", { class: "flag", title: warnings.join("\n") }, "!", words)
  );
}

function nameOf(row) {
  return html("bdi", { title: row.series.length > 30 ? row.series : undefined }, row.series);
}

function unbroken(text) {
  return html("span", { class: "date" }, text ?? "?");
}

function stretch(first, last) {
  return html("span", {}, unbroken(first), " to ", unbroken(last));
}

function intervalOf(found) {
  return stretch(found.lower_date, found.upper_date);
}

function textColumn(title, name, style = "left") {
  return { title, style, cell: (row) => row[name] ?? "–", key: (row) => row[name] };
}

function numberColumn(title, key, write, style) {
  return { title, style, key, cell: (row) => write(key(row) ?? null), largestFirst: true };
}
