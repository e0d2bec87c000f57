// Sorts and filters the tables. Without it the page is still whole.

const alphabet = new Intl.Collator("en", { numeric: true });

// A cell's number, or NaN. A count beyond the range of floats has only its text.
function numberIn(cell) {
  const isHuge = /^[\d.]+e\+\d+$/.test(cell.textContent);
  return Number(cell.dataset.number ?? (isHuge ? cell.textContent : NaN));
}

// Numbers go by size and before words. Blanks come last in both directions.
function compare(first, second, direction) {
  const [a, b] = [first.textContent, second.textContent];
  if (!a || !b) return !a - !b;
  const [x, y] = [numberIn(first), numberIn(second)];
  return direction * (isNaN(x) - isNaN(y) || x - y || alphabet.compare(a, b));
}

function sort(table, heading) {
  const isDescending = heading.getAttribute("aria-sort") === "ascending";
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", isDescending ? "descending" : "ascending");
  const [body, i] = [table.tBodies[0], heading.cellIndex];
  const rows = [...body.rows].sort((a, b) => compare(a.cells[i], b.cells[i], isDescending ? -1 : 1));
  for (const row of rows) body.append(row);
}

// A row stays if it holds every word of the query.
function filter(table, query, output) {
  const words = query.toLowerCase().split(/\s+/);
  const rows = [...table.tBodies[0].rows];
  for (const row of rows) {
    const text = [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" ");
    row.hidden = !words.every((word) => text.includes(word));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  output.textContent = query.trim() ? `${shown} of ${rows.length} rows` : "";
}

for (const block of document.querySelectorAll(".table")) {
  const [table, input, output] = ["table", "input", "output"].map((tag) => block.querySelector(tag));
  for (const heading of table.tHead.rows[0].cells) {
    heading.addEventListener("click", () => sort(table, heading));
  }
  input.addEventListener("input", () => filter(table, input.value, output));
  input.hidden = false;
}
