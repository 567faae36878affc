const table = document.getElementById("run-table");
const headings = [...table.tHead.rows[0].cells];
const isEmpty = (text) => text === "" || text === "–";

function compare(a, b) {
  const difference = Number(a) - Number(b);
  return Number.isNaN(difference) ? a.localeCompare(b) : difference;
}

headings.forEach((heading, column) => {
  heading.addEventListener("click", () => {
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const rows = [...table.tBodies[0].rows].map((row) => [row.cells[column].textContent.trim(), row]);
    // Empty cells go last, whichever way the rest is sorted.
    rows.sort(([a], [b]) => isEmpty(a) - isEmpty(b) || direction * compare(a, b));
    table.tBodies[0].append(...rows.map(([, row]) => row));
  });
});
