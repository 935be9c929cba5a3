// Tables that sort, filter and page. Only one page of rows is ever in the document.

const PAGE_ROWS = 12;
const collator = new Intl.Collator("en", { numeric: true });

/** Missing values go last, whichever way the column is sorted. */
function compareCells(a, b, direction) {
  const [x, y] = [valueOf(a), valueOf(b)];
  if (x == null || y == null) return (x == null) - (y == null);
  return direction * (typeof x === "string" ? collator.compare(x, y) : x - y);
}

/**
 * A column is {title, cell(row), show?(row)}, and `rows` are numbers, in their first order.
 * With `pick`, {choose(row, element), isChosen(row), canChoose?(row), state}, a click, Enter or
 * Space chooses a row.
 */
function tableCard(id, title, { columns, rows, note, pick, searched }) {
  const view = { rows, page: 0, query: "", column: null, direction: 1 };
  const kinds = columns.map(({ cell }) => (Array.isArray(cell(rows[0])) ? "number" : "text"));
  const [body, count] = [el("tbody"), el("span.note")];
  const heads = columns.map((column, n) =>
    el(`th.${kinds[n]}`, { scope: "col" }, el("button", { onclick: () => sort(n) }, column.title)),
  );
  // At either end a turner is only marked as disabled, since a disabled button loses the focus.
  const turner = (label, text, by) => {
    const onclick = ({ target }) =>
      target.getAttribute("aria-disabled") === "true" || update({ page: view.page + by });
    return el("button", { "aria-label": label, onclick }, text);
  };
  const [back, forward] = [turner("Previous page", "‹", -1), turner("Next page", "›", 1)];

  function sort(n) {
    const first = kinds[n] === "number" ? -1 : 1;
    const direction = view.column === n ? -view.direction : first;
    const cells = new Map(rows.map((row) => [row, columns[n].cell(row)]));
    const sorted = [...rows].sort((a, b) => compareCells(cells.get(a), cells.get(b), direction));
    for (const head of heads) head.removeAttribute("aria-sort");
    heads[n].setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    update({ rows: sorted, column: n, direction, page: 0 });
  }

  function line(row) {
    const cells = columns.map(({ cell, show }, n) =>
      el(`td.${kinds[n]}`, null, show ? show(row) : textOf(cell(row))),
    );
    if (!pick || pick.canChoose?.(row) === false) return el("tr", null, cells);
    const choosing = {
      tabindex: 0,
      "data-row": row,
      onclick: (event) => pick.choose(row, event.currentTarget),
      onkeydown: (event) => {
        if (event.key !== "Enter" && event.key !== " ") return;
        event.preventDefault(); // Space would scroll the page.
        event.currentTarget.click();
      },
    };
    return el("tr", choosing, cells);
  }

  function markChosen() {
    for (const tr of body.querySelectorAll("[data-row]")) {
      tr.classList.toggle("chosen", pick.isChosen(+tr.dataset.row));
    }
  }

  function update(changes) {
    Object.assign(view, changes);
    const found = view.rows.filter(
      (row) => !view.query || searched(row).toLowerCase().includes(view.query),
    );
    const start = view.page * PAGE_ROWS;
    const end = Math.min(start + PAGE_ROWS, found.length);
    fill(body, found.slice(start, end).map(line));
    fill(count, end ? `${whole(start + 1)}–${whole(end)} of ${whole(found.length)}` : "No match");
    back.setAttribute("aria-disabled", start === 0);
    forward.setAttribute("aria-disabled", end === found.length);
    if (pick) markChosen();
  }

  update({});
  pick?.state.onChange(markChosen);
  const paged = rows.length > PAGE_ROWS;
  const filter = el("input", {
    type: "search",
    placeholder: "Filter",
    "aria-label": `Filter ${title}`,
    oninput: () => update({ query: filter.value.trim().toLowerCase(), page: 0 }),
  });
  return card(
    id,
    title,
    { note, control: paged && filter },
    el("div.scroller", null, el("table", null, el("thead", null, el("tr", null, heads)), body)),
    paged && el("div.pager", null, count, el("div.buttons", null, back, forward)),
  );
}

/** Columns that show fields of `records`, from {title: field}. */
function fieldColumns(records, fields) {
  return Object.entries(fields).map(([title, field]) => ({
    title,
    cell: (row) => records[row][field],
  }));
}
