// Building elements and writing numbers. Text goes in as text nodes, never as markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== undefined) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child !== null && child !== false));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Turn a table that is stored by columns into a list of rows. */
function unpacked(columns) {
  const rows = [];
  for (const [name, column] of Object.entries(columns)) {
    const values = column.codes ? column.codes.map((code) => column.texts[code]) : column;
    values.forEach((value, place) => ((rows[place] ??= {})[name] = value));
  }
  return rows;
}

const wholeNumbers = new Intl.NumberFormat("en-US");

function whole(value) {
  return wholeNumbers.format(value);
}

function figure(value, digits = 3) {
  if (value === null) return "–";
  const size = Math.abs(value);
  let text = value.toLocaleString("en-US", { maximumSignificantDigits: digits });
  if (size >= 1e308) text = value < 0 ? "-∞" : "∞";
  else if (size >= 1e12 || (size && size < 1e-4)) {
    text = Number(value.toPrecision(digits)).toExponential();
  }
  return text.replace("-", "−");
}

/** Write a break's size, with decimals that line up in a column. */
function deviations(value) {
  return value !== null && value < 100 ? value.toFixed(2) : figure(value);
}

/** Write a number with all the digits that the page was given. */
function exact(value) {
  return figure(value, 16);
}

function chance(value) {
  if (value === null) return "–";
  if (value < 1e-4) return "< 0.0001";
  // Rounding must not move a value onto the limit between two grades.
  return value.toPrecision(["0.050", "0.10"].includes(value.toPrecision(2)) ? 3 : 2);
}

function percent(share) {
  return `${figure(100 * share, share < 0.1 ? 2 : 3)}%`;
}
