// A box that is cut at a panel's or a column's edge looks complete, so say that it scrolls.
addEventListener("DOMContentLoaded", () => {
  const spills = (box) => box.scrollWidth > box.clientWidth + 12;
  const mark = (box) =>
    box.classList.toggle("lb-scrolls", [box, ...box.querySelectorAll("mjx-container")].some(spills));
  const boxes = ".lb-figure > div, .lb-table, .pst-scrollable-table-container, div.math";
  const all = [...document.querySelectorAll(boxes)];
  const observer = new ResizeObserver(() => requestAnimationFrame(() => all.forEach(mark)));
  for (const box of all) for (const each of [box, ...box.children]) observer.observe(each);
  addEventListener("load", () => window.MathJax?.startup?.promise?.then(() => all.forEach(mark)));
});

// On a phone, book.css stacks the cells of a table of prose, each beside its column's title.
addEventListener("DOMContentLoaded", () => {
  for (const table of document.querySelectorAll("table.table")) {
    const titles = [...table.querySelectorAll("thead th")].map((x) => x.textContent.trim());
    table.classList.toggle("lb-stacks", titles.length === 3 || titles.length === 4);
    for (const cell of table.querySelectorAll("td")) cell.dataset.title = titles[cell.cellIndex] ?? "";
  }
});
