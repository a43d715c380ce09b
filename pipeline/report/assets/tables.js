// Sorting, searching and paging. Only the rows in sight are in the document, so that a table of
// thousands answers at once.
"use strict";
{
  const MORE_ROWS = 100;
  const SEARCH_FROM_ROWS = 8;
  const byName = new Intl.Collator(undefined, { numeric: true, sensitivity: "base" }).compare;
  const count = (number) => number.toLocaleString("en");
  const plain = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

  // What a cell is sorted by; null for an empty one.
  function sortKey(cell) {
    const text = cell.firstChild?.textContent ?? "–";
    if (text === "–") return null;
    if (cell.className === "date") return Date.parse(text);
    if (cell.className !== "number") return text;
    return Number(text.replaceAll(",", "").replaceAll("−", "-").replace("∞", "Infinity"));
  }

  function sorted(rows, column, direction) {
    const compare = (a, b) => {
      if (a === null || b === null) return (a === null) - (b === null);
      return direction * (typeof a === "string" ? byName(a, b) : (a > b) - (a < b));
    };
    const keyed = rows.map((row) => [sortKey(row.cells[column]), row]);
    return keyed.sort(([a], [b]) => compare(a, b)).map(([, row]) => row);
  }

  function enliven(box) {
    const body = box.querySelector("tbody");
    const original = [...body.rows];
    if (original.length < 3) return;
    const words = new Map();
    const search = make("input", { type: "search", placeholder: "Search", ariaLabel: "Search" });
    const status = make("span", { role: "status" });
    const more = make("button", { type: "button" });
    const controls = make("div", { className: "controls" });
    let rows = original;
    let limit = Number(box.dataset.firstRows);

    function wordsOf(row) {
      if (!words.has(row)) {
        const cells = [...row.cells].filter((cell) => cell.className !== "number");
        words.set(row, plain(cells.map((cell) => cell.textContent).join(" ")));
      }
      return words.get(row);
    }

    function show() {
      const terms = plain(search.value).split(/\s+/).filter(Boolean);
      const found = rows.filter((row) => terms.every((term) => wordsOf(row).includes(term)));
      const shown = found.slice(0, limit);
      const left = found.length - shown.length;
      for (const row of shown) row.hidden = false;
      body.replaceChildren(...shown);
      const matching = terms.length ? " matching" : "";
      status.textContent = `${count(shown.length)} of ${count(found.length)}${matching} rows`;
      more.textContent = left > MORE_ROWS ? `Show ${MORE_ROWS} more` : "Show all";
      controls.replaceChildren(...(left ? [more, status] : terms.length ? [status] : []));
    }

    const headings = [...box.querySelectorAll("thead th")];
    headings.forEach((heading, column) => {
      heading.replaceChildren(make("button", { type: "button", textContent: heading.textContent }));
      heading.addEventListener("click", () => {
        const before = heading.getAttribute("aria-sort");
        const descending = before ? before === "ascending" : heading.className === "number";
        for (const other of headings) other.removeAttribute("aria-sort");
        heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
        rows = sorted(original, column, descending ? -1 : 1);
        show();
      });
    });
    more.addEventListener("click", () => {
      limit += MORE_ROWS;
      show();
    });
    search.addEventListener("input", show);
    if (original.length >= SEARCH_FROM_ROWS) box.querySelector(".table-head h4").after(search);
    box.querySelector(".scroll").after(controls);
    show();
  }

  document.querySelectorAll(".table:not(.upright)").forEach(enliven);
}
