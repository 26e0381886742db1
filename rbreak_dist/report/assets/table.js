// A table to search, sort and page through. Only one page of rows is ever in the document.

const PAGE_ROWS = 15;
const byName = new Intl.Collator("en", { numeric: true }).compare;

/** A column has a `title` and a `cell(row)`; a `style` is its class, and a `key(row)` sorts it. */
function plainTable(columns, rows, label) {
  const heads = columns.map(({ title, style }) =>
    html("th", { scope: "col", class: style }, title),
  );
  const table = html(
    "table",
    { "aria-label": label },
    html("thead", {}, html("tr", {}, heads)),
    html(
      "tbody",
      {},
      rows.map((row) => tableRow(columns, row)),
    ),
  );
  return html("div", { class: "scrolling" }, table);
}

function tableRow(columns, row) {
  return html(
    "tr",
    {},
    columns.map(({ cell, style }) => html("td", { class: style }, cell(row))),
  );
}

class Table {
  /** `words(row)` is the text that a search looks in; `controls` go beside the search box. */
  constructor(holder, { label, columns, rows, words, controls = [], pick }) {
    Object.assign(this, { columns, words, pick, all: rows, ordered: rows, page: 0, chosen: null });
    this.keep = () => true;
    const placeholder = "Search by name or date";
    const input = () => this.filter();
    this.search = html("input", {
      type: "search",
      placeholder,
      "aria-label": `Search ${label}`,
      input,
    });
    const headed = columns.map((column, place) => ({
      style: column.style,
      title: html("button", { type: "button", click: () => this.sort(place) }, column.title),
    }));
    const table = plainTable(headed, [], label);
    this.heads = [...table.querySelectorAll("th")];
    this.body = table.querySelector("tbody");
    this.status = html("span", { class: "note", role: "status" });
    this.turners = [
      ["Previous", -1],
      ["Next", 1],
    ].map(([word, step]) =>
      html("button", { type: "button", click: () => this.turn(this.page + step) }, word),
    );
    holder.classList.toggle("pickable", Boolean(pick));
    const bar = html("div", { class: "controls" }, this.search, controls);
    const pager = html("div", { class: "pager" }, this.status, this.turners);
    bar.hidden = pager.hidden = !pick && rows.length <= PAGE_ROWS;
    holder.append(bar, table, pager);
    this.filter();
  }

  /** Sort by a column, or reverse it. Rows without a value stay last; ties keep their rank. */
  sort(place) {
    const { key, largestFirst } = this.columns[place];
    const before = this.heads[place].getAttribute("aria-sort");
    const descends = before ? before === "ascending" : Boolean(largestFirst);
    this.heads.forEach((head) => head.removeAttribute("aria-sort"));
    this.heads[place].setAttribute("aria-sort", descends ? "descending" : "ascending");
    const keyed = this.all.map((row) => [key(row) ?? null, row]);
    keyed.sort(([a], [b]) => {
      if (a === null || b === null) return (a === null) - (b === null);
      return (typeof a === "string" ? byName(a, b) : a - b) * (descends ? -1 : 1);
    });
    this.ordered = keyed.map(([, row]) => row);
    this.filter();
  }

  filter() {
    const folded = (text) =>
      text
        .normalize("NFKD")
        .replace(/[\u0300-\u036f]/g, "")
        .toLowerCase();
    const wanted = folded(this.search.value).split(/\s+/).filter(Boolean);
    const matches = (row) =>
      wanted.every((word) => (row.folded ??= folded(this.words(row))).includes(word));
    this.rows = this.ordered.filter((row) => this.keep(row) && matches(row));
    this.turn(0);
  }

  turn(page) {
    const last = Math.max(Math.ceil(this.rows.length / PAGE_ROWS) - 1, 0);
    this.page = Math.min(Math.max(page, 0), last);
    const first = this.page * PAGE_ROWS;
    this.visible = this.rows.slice(first, first + PAGE_ROWS);
    const line = (row) =>
      filled(tableRow(this.columns, row), { click: this.pick && (() => this.pick(row)) }, []);
    this.body.replaceChildren(...this.visible.map(line));
    this.mark(this.chosen);
    this.status.textContent = this.rows.length
      ? `${whole(first + 1)} to ${whole(first + this.visible.length)} of ${whole(this.rows.length)}`
      : "Nothing matches.";
    // A disabled button would drop the keyboard's focus.
    [0, last].forEach((end, k) => this.turners[k].setAttribute("aria-disabled", this.page === end));
    this.turners.forEach((turner) => (turner.hidden = !last));
  }

  mark(row) {
    this.chosen = row;
    this.visible.forEach((each, k) => this.body.rows[k].setAttribute("aria-current", each === row));
  }
}
