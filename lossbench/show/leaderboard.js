// <lossbench-leaderboard>: a table that sorts by any column, over a player of the chosen row.
// Each group of the player is a source of one task. Its clips are the mixture, the reference, then
// those of the rows that have a model for that task.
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
        tbody tr:has(button) { cursor: pointer; }
        tbody th button { display: block; margin: .2em 0; padding: .25em .4em; border: 1px solid #888a;
                          font-size: .85em; }
        thead button { writing-mode: vertical-rl; rotate: 180deg; height: 7.5em; text-align: left;
                       line-height: 1.15; vertical-align: bottom; }
        [aria-sort=descending]::before { content: "↓"; }
        [aria-sort=ascending]::before { content: "↑"; }
        td small { display: none; white-space: pre; opacity: .8; }
        .intervals td small { display: block; }
        #bar { flex-wrap: nowrap; }
        #bar.playing { position: fixed; bottom: 0; z-index: 1000; max-width: 80vw; padding: .5em;
                       border: 1px solid #8886; border-radius: 8px;
                       background: var(--pst-color-background, var(--jp-layout-color0, Canvas)); }
        #toggle { min-width: 5em; font-weight: 600; }
        #heard { font-weight: 600; opacity: 1; margin: 0; }
      </style>
      <div class="row"><button id="intervals" aria-pressed="false">Show intervals</button></div>
      <div id="scroll"><table><thead><tr></tr></thead><tbody></tbody></table></div>
      <div class="row" id="sources" role="group" aria-label="Source"></div>
      <div class="row" id="fixed" role="group" aria-label="Compare with"></div>
      <div class="row" id="bar"><button id="toggle">Play</button><p id="heard" aria-live="polite"></p></div>
      <p id="credit"></p>`;

    connectedCallback() {
      if (this.shadowRoot) return;
      const { FIXED, LOOK } = this.constructor;
      const content = JSON.parse(this.dataset.content), { columns, rows, scores, tasks, sources } = content;
      const root = this.attachShadow({ mode: "open" });
      root.innerHTML = customElements.get("lossbench-player").STYLE + LOOK;
      const part = (selector) => root.querySelector(selector);
      const add = (parent, tag, fields) => parent.appendChild(Object.assign(document.createElement(tag), fields));
      const player = add(root, "lossbench-player", { content: { ...content, bare: true } });
      player.after(part("#credit"));
      // While a row plays, the bar stays on the screen.
      player.part("#play").hidden = true;
      part("#toggle").onclick = () => player.toggle();
      player.addEventListener("toggled", () => {
        part("#toggle").textContent = player.playing ? "Pause" : "Play";
        part("#bar").classList.toggle("playing", player.playing);
      });
      part("#intervals").onclick = ({ target }) =>
        target.setAttribute("aria-pressed", part("table").classList.toggle("intervals"));
      const current = () => tasks.find((task) => task.groups.includes(player.group));
      const on = (name, task) => (task.name ? `${name} on ${task.name}` : name);
      const hear = (task, clip) => {
        player.select(task === current() ? player.group : task.groups[0], clip);
        if (!player.playing) player.play();
      };

      // A cell is [its text, its merit from 0 to 1 or null, its interval and runs].
      const lines = rows.map(([name, cells]) => {
        const line = document.createElement("tr"), head = add(line, "th", { scope: "row", textContent: name });
        const plays = tasks.filter((task) => task.rows.includes(name)).map((task) => {
          const button = add(head, "button", { textContent: `► ${task.name}`, ariaLabel: on(name, task) });
          return { task, button, clip: FIXED.length + task.rows.indexOf(name) };
        });
        for (const [textContent, merit, title] of cells) {
          const cell = add(line, "td", { textContent, title });
          cell.style.background = `rgb(0 114 178 / ${0.35 * merit ** 2})`;
          add(cell, "small", { textContent: title });
        }
        line.onclick = ({ target }) => {
          const pressed = plays.find(({ button }) => button === target);
          const chosen = pressed ?? plays.find(({ task }) => task === current()) ?? plays[0];
          if (chosen) hear(chosen.task, chosen.clip);
        };
        return { line, plays, cells };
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
      sources.forEach((textContent, k) =>
        add(part("#sources"), "button", { textContent, onclick: () => player.select(k, player.clip) }));
      FIXED.forEach((textContent, k) => add(part("#fixed"), "button", { textContent, onclick: () => hear(current(), k) }));

      player.addEventListener("chosen", () => {
        const { group, clip } = player, source = sources[group], score = scores[group][clip];
        for (const [row, chosen] of [["#sources", group], ["#fixed", clip]])
          [...part(row).children].forEach((b, k) => b.setAttribute("aria-pressed", k === chosen));
        const task = current(), name = clip < FIXED.length ? FIXED[clip] : on(task.rows[clip - FIXED.length], task);
        [...part("#sources").children].forEach((b, k) => (b.hidden = !task.groups.includes(k)));
        for (const each of lines.flatMap(({ plays }) => plays))
          each.button.setAttribute("aria-pressed", each.task === task && each.clip === clip);
        part("#heard").textContent = `${name}: ${source}${score && `, with an ${task.score} of ${score} on this clip`}`;
        part("#credit").textContent = task.caption;
      });
      root.addEventListener("keydown", (event) => {
        if (event.target !== player) player.press(event);
      });
      this.dataset.lmSuppressShortcuts = "true";
      sort(0);
      player.select(0, FIXED.length);
    }
  });
