// A click on a heading sorts its table, and the search box filters all tables.
const search = document.querySelector("#search input");
const collator = new Intl.Collator(undefined, { numeric: true });

for (const table of document.querySelectorAll("table")) {
  for (const heading of table.tHead.rows[0].cells) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      for (const other of heading.parentNode.cells) other.ariaSort = null;
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      table.tBodies[0].append(...[...table.tBodies[0].rows].sort((one, other) => {
        const [a, b] = [one, other].map((row) => row.cells[heading.cellIndex]);
        const areFigures = a.dataset.value && b.dataset.value;
        return sign * (areFigures ? a.dataset.value - b.dataset.value : collator.compare(a.textContent, b.textContent));
      }));
    });
  }
}

search.parentNode.hidden = false;
search.addEventListener("input", () => {
  const words = search.value.toLowerCase().split(/\s+/);
  for (const row of document.querySelectorAll("tbody tr")) {
    const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
  }
});
