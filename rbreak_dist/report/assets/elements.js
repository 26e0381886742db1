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

/** Write a number with all the digits that the page was given. */
function exact(value) {
  return figure(value, 16);
}

function chance(value) {
  if (value === null) return "–";
  return value < 1e-4 ? "< 0.0001" : value.toPrecision(2);
}

function percent(share) {
  return `${figure(100 * share, share < 0.1 ? 2 : 3)}%`;
}
