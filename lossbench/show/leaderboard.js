// <lossbench-leaderboard>: a table that sorts by any column, over a player of the chosen row.
// Each group of the player is a source. Its clips are the mixture, the reference, then the rows'.
customElements.get("lossbench-leaderboard") ||
  customElements.define("lossbench-leaderboard", class extends HTMLElement {
    static FIXED = ["Mixture", "Reference"];
    static LOOK = `
      <style>
        lossbench-player { border: 0; padding: 0; margin: 0; }
        #sources button { border-radius: 1em; }
        #scroll { overflow-x: auto; margin-bottom: .8em; }
        table { border-collapse: collapse; width: 100%; font-size: .88em; font-variant-numeric: tabular-nums; }
        th, td { padding: .15em .3em; text-align: right; border-bottom: 1px solid #8884; }
        th:first-child { text-align: left; position: sticky; left: 0;
                         background: var(--pst-color-background, Canvas); }
        thead th { vertical-align: bottom; }
        th button { border: 0; padding: .15em 0; text-align: inherit; overflow-wrap: normal; }
        tbody th { font-weight: normal; }
        tbody tr { cursor: pointer; }
        thead button { writing-mode: vertical-rl; rotate: 180deg; height: 7.5em; text-align: left;
                       line-height: 1.15; vertical-align: bottom; }
        [aria-sort=descending]::before { content: "↓"; }
        [aria-sort=ascending]::before { content: "↑"; }
        td small { display: none; white-space: nowrap; opacity: .8; }
        .intervals td small { display: block; }
        #bar { flex-wrap: nowrap; }
        #bar.playing { position: fixed; bottom: 0; z-index: 1000; max-width: 85vw; padding: .5em;
                       border: 1px solid #8886; border-radius: 8px;
                       background: var(--pst-color-background, var(--jp-layout-color0, Canvas)); }
        #toggle { min-width: 5em; font-weight: 600; }
        #heard { font-weight: 600; opacity: 1; margin: 0; }
      </style>
      <div class="row"><button id="intervals" aria-pressed="false">Show intervals</button></div>
      <div id="scroll"><table><thead><tr></tr></thead><tbody></tbody></table></div>
      <div class="row" id="sources" role="group" aria-label="Source"></div>
      <div class="row" id="fixed" role="group" aria-label="Compare with"></div>
      <div class="row" id="bar"><button id="toggle">Play</button><p id="heard" aria-live="polite"></p></div>`;

    connectedCallback() {
      if (this.shadowRoot) return;
      const { FIXED, LOOK } = this.constructor;
      const content = JSON.parse(this.dataset.content), { groups, columns, rows, scores } = content;
      const root = this.attachShadow({ mode: "open" });
      root.innerHTML = customElements.get("lossbench-player").STYLE + LOOK;
      const part = (selector) => root.querySelector(selector);
      const add = (parent, tag, fields) => parent.appendChild(Object.assign(document.createElement(tag), fields));
      const player = add(root, "lossbench-player", { content: { ...content, bare: true } });
      // While a row plays, the bar stays on the screen.
      player.part("#play").hidden = true;
      part("#toggle").onclick = () => player.toggle();
      player.addEventListener("toggled", () => {
        part("#toggle").textContent = player.playing ? "Pause" : "Play";
        part("#bar").classList.toggle("playing", player.playing);
      });
      part("#intervals").onclick = ({ target }) =>
        target.setAttribute("aria-pressed", part("table").classList.toggle("intervals"));
      const hear = (clip) => {
        player.select(player.group, clip);
        if (!player.playing) player.play();
      };

      // A cell is [its text, its merit from 0 to 1 or null, its interval].
      const lines = rows.map(([name, cells]) => {
        const line = document.createElement("tr"), clip = groups[0][1].findIndex(([each]) => each === name);
        const button = add(add(line, "th", { scope: "row" }), "button", { textContent: name, disabled: clip < 0 });
        for (const [textContent, merit, title] of cells) {
          const cell = add(line, "td", { textContent, title });
          cell.style.background = `rgb(0 114 178 / ${0.35 * merit ** 2})`;
          add(cell, "small", { textContent: title.match(/\[.*/)?.[0] ?? "" });
        }
        if (clip >= 0) line.onclick = () => hear(clip);
        return { line, button, clip, cells };
      });
      // The best row comes first, or on a second click the worst. Blank cells stay last.
      let sorted, way;
      const sort = (column) => {
        [sorted, way] = [column, column === sorted ? -way : 1];
        const merit = ({ cells }) => (cells[column][1] === null ? -2 : way * cells[column][1]);
        part("tbody").append(...[...lines].sort((a, b) => merit(b) - merit(a)).map(({ line }) => line));
        const order = columns[column][1] === way > 0 ? "ascending" : "descending";
        heads.forEach((head, k) => head.setAttribute("aria-sort", k === column ? order : "none"));
      };
      add(part("thead tr"), "th", { textContent: "Loss", scope: "col" });
      const heads = columns.map(([textContent], k) => {
        const head = add(part("thead tr"), "th", { scope: "col" });
        add(head, "button", { textContent, title: "Sort by this column", onclick: () => sort(k) });
        return head;
      });
      groups.forEach(([textContent], k) =>
        add(part("#sources"), "button", { textContent, onclick: () => player.select(k, player.clip) }));
      FIXED.forEach((textContent, k) => add(part("#fixed"), "button", { textContent, onclick: () => hear(k) }));

      player.addEventListener("chosen", () => {
        const { group, clip } = player, [source, clips] = groups[group], score = scores[group][clip];
        for (const [row, chosen] of [["#sources", group], ["#fixed", clip]])
          [...part(row).children].forEach((b, k) => b.setAttribute("aria-pressed", k === chosen));
        for (const each of lines) each.button.setAttribute("aria-pressed", each.clip === clip);
        part("#heard").textContent = `${clips[clip][0]}: ${source}${score ? `, with an SDR of ${score} on this clip` : ""}`;
      });
      root.addEventListener("keydown", (event) => {
        if (event.target !== player) player.press(event);
      });
      this.dataset.lmSuppressShortcuts = "true";
      sort(0);
      player.select(0, FIXED.length);
    }
  });
