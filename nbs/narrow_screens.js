// Prepare equations, tables and printed output for a screen that may be too narrow for them.
(() => {
  const all = (selector) => document.querySelectorAll(`main :is(${selector})`);

  // On a phone, styles.css stacks the cells of a row, and each then needs its column's heading.
  for (const table of all("table:not(.dataframe):has(thead th:nth-child(3))")) {
    const headings = [...table.tHead.rows[0].cells].map((cell) => {
      const copy = cell.cloneNode(true);
      copy.querySelectorAll("annotation").forEach((tex) => tex.remove());
      return copy.textContent.trim();
    });
    table.classList.add("labelled");
    for (const cell of table.querySelectorAll("td + td")) cell.dataset.heading = headings[cell.cellIndex];
  }

  // Output that is set in columns would be jumbled by wrapping, so it scrolls.
  for (const output of all("pre:not(.sourceCode)")) {
    output.classList.toggle("in-columns", /\S {3,}\S/.test(output.textContent));
  }

  function markScrolling(block) {
    const scrolls = block.scrollWidth > block.clientWidth + 1;
    const isMarked = block.previousElementSibling?.matches(".scroll-sign") ?? false;
    if (scrolls === isMarked || getComputedStyle(block).overflowX === "visible") return;
    if (scrolls) {
      block.insertAdjacentHTML("beforebegin", '<span class="scroll-sign">Scroll sideways for the rest →</span>');
      block.setAttribute("tabindex", "0"); // so that the arrow keys scroll it too
    } else {
      block.previousElementSibling.remove();
      block.removeAttribute("tabindex");
    }
  }

  // A sign changes the layout, which an observer may not do until the next frame.
  const observer = new ResizeObserver((changes) =>
    requestAnimationFrame(() => changes.forEach(({ target }) => markScrolling(target))),
  );
  all(".clause, table, pre, div.sourceCode, .output, .cell-output-display").forEach((block) =>
    observer.observe(block),
  );
})();
