// A box that is cut at a panel's or a column's edge looks complete, so say that it scrolls.
addEventListener("DOMContentLoaded", () => {
  const mark = (box) => box.classList.toggle("lb-scrolls", box.scrollWidth > box.clientWidth + 12);
  const boxes = ".lb-figure > div, .lb-table, .pst-scrollable-table-container, div.math";
  const all = [...document.querySelectorAll(boxes)];
  const observer = new ResizeObserver(() => requestAnimationFrame(() => all.forEach(mark)));
  for (const box of all) for (const each of [box, ...box.children]) observer.observe(each);
  addEventListener("load", () => window.MathJax?.startup?.promise?.then(() => all.forEach(mark)));
});
