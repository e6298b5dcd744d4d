// <lossbench-test>: a blind listening test. Each group of a player is a trial, and its first
// clip is the open reference. The order and the ratings are kept in the browser's storage.
// A state gains `revealed` when its results are shown, and its ratings never change after that.
customElements.get("lossbench-test") ||
  customElements.define("lossbench-test", class extends HTMLElement {
    static FORMAT = 1;
    static LOOK = `
      <style>
        lossbench-player { border: 0; padding: 0; }
        #rows button { min-width: 3em; }
        #rows output { width: 7.5em; }
        #title, caption { font-weight: 600; }
        #results { container-type: inline-size; margin-top: 1em; outline: none; }
        #results p { margin-top: .6em; overflow-wrap: anywhere; }
        #results #closest { font-size: 1em; opacity: 1; }
        #table { overflow-x: auto; }
        table { width: 100%; border-collapse: collapse; font: inherit; font-variant-numeric: tabular-nums; }
        th, td { padding: .35em .5em; text-align: right; vertical-align: baseline; }
        thead th { vertical-align: bottom; }
        caption, th:first-child { padding-left: 0; text-align: left; }
        tr { border-bottom: 1px solid #8886; }
        td { white-space: nowrap; }
        td small { display: block; opacity: .75; }
        .control th { font-weight: 400; font-style: italic; }
        @container (max-width: 36em) { /* a block for each condition, in place of a row */
          table, caption, tbody { display: block; }
          thead { display: none; }
          tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(6.2em, 1fr)); padding: .4em 0; }
          th, td { padding: .15em .3em .15em 0; text-align: left; white-space: normal; overflow-wrap: anywhere; }
          th { grid-column: 1 / -1; }
          td { align-self: end; }
          td::before { content: attr(data-title); display: block; font-size: .8em; opacity: .75; }
          td small { display: inline-block; margin-left: .3em; }
        }
      </style>
      <div class="row"><span id="title"></span></div>
      <div id="player"></div>
      <div class="row"><button id="reference">Reference</button></div>
      <p>The sliders go from 0, bad, to 100, excellent.</p>
      <div id="rows"></div>
      <div class="row">
        <button id="back">Back</button><button id="next">Next</button>
        <input id="name" type="text" size="14" placeholder="Name (optional)" aria-label="Your name">
        <button id="reveal">Show my results</button>
        <button id="save">Download CSV</button><button id="again">Start again</button>
      </div>
      <p id="note" role="status"></p>
      <p id="credit"></p>
      <div id="results" tabindex="-1" hidden></div>`;
    static RESULTS = `
      <div id="table"><table><caption>Your results</caption><thead></thead><tbody></tbody></table></div>
      <p id="closest"></p>
      <p>This is one listener on a few clips, so it does not show which measure is best.</p>
      <p id="legend">Values are means over the trials, with ranks in brackets: 1 is best, and ties
        share their mean rank. Higher is better for ratings and SDR, and lower for losses. The hidden
        reference and the anchor are not ranked, and stay out of the correlation.</p>`;

    connectedCallback() {
      if (this.shadowRoot) return;
      const Player = customElements.get("lossbench-player");
      this.content = JSON.parse(this.dataset.content);
      this.key = `lossbench-test-${this.content.test}`;
      this.attachShadow({ mode: "open" }).innerHTML = Player.STYLE + this.constructor.LOOK;
      this.dataset.lmSuppressShortcuts = "true";
      this.part("#credit").textContent = this.content.caption; // it may be long, so it comes last
      this.part("#reference").onclick = () => this.listen(0);
      for (const [button, by] of [["#back", -1], ["#next", 1]])
        this.part(button).onclick = () => {
          this.turn(by);
          this.part("#reference").focus(); // the pressed button may now be disabled
        };
      this.part("#name").oninput = (event) => this.change(() => (this.state.name = event.target.value));
      this.part("#reveal").onclick = () => {
        this.change(() => this.finished && (this.state.revealed = true));
        this.part("#results").focus();
      };
      this.part("#save").onclick = () => this.download();
      this.part("#again").onclick = () => {
        if (confirm("Erase these ratings, and start again?")) this.begin(this.fresh());
      };
      this.shadowRoot.addEventListener("keydown", (event) => {
        if (event.target.type === "text" || (event.target.type === "range" && /Arrow/.test(event.key)))
          event.stopPropagation(); // the page would turn on an arrow
        else if (event.target !== this.player) this.player.press(event);
      });
      this.begin(this.stored() ?? this.fresh());
    }

    part(selector) {
      return this.shadowRoot.querySelector(selector);
    }

    done({ order, ratings }) {
      return order.every((clip) => clip in ratings);
    }

    get finished() {
      return this.state.trials.every(this.done);
    }

    stored() {
      try {
        const state = JSON.parse(localStorage.getItem(this.key));
        return state?.format === this.constructor.FORMAT ? state : null;
      } catch {
        return null;
      }
    }

    fresh() {
      const shuffled = (items) =>
        items.map((x) => [Math.random(), x]).sort((a, b) => a[0] - b[0]).map(([, x]) => x);
      // Consonants only, so that no spreadsheet takes it for a number or a date.
      const letter = () => "bcdfghjklmnpqrstvwxz"[Math.floor(20 * Math.random())];
      const trials = shuffled(this.content.groups.map(([, clips], group) => (
        { group, order: shuffled([...clips.keys()].slice(1)), ratings: {} })));
      // A new start keeps the first word, so that one person's takes can be told from several people's.
      const word = () => Array.from({ length: 10 }, letter).join("");
      const listener = this.state ? `${this.state.listener.split("-")[0]}-${word()}` : word();
      return { format: this.constructor.FORMAT, listener, name: "", at: 0, trials };
    }

    begin(state) {
      this.state = state;
      const groups = state.trials.map(({ group, order }) => {
        const [, clips, seconds] = this.content.groups[group];
        return ["", [0, ...order].map((k) => ["", clips[k][1]]), seconds];
      });
      this.player = document.createElement("lossbench-player");
      this.player.content = { ...this.content, groups, caption: "", blind: true };
      this.part("#player").replaceChildren(this.player);
      this.player.addEventListener("chosen", () => {
        const buttons = this.shadowRoot.querySelectorAll("#reference, #rows button");
        buttons.forEach((b, k) => b.setAttribute("aria-pressed", k === this.player.clip));
      });
      this.part("#name").value = state.name;
      this.part("#results").replaceChildren();
      this.change(() => {}, true);
      this.turn(0);
    }

    listen(clip) {
      this.player.select(this.state.at, clip);
      if (!this.player.playing) this.player.play();
    }

    turn(by) {
      this.change(() => (this.state.at += by));
      const { at, trials } = this.state, { group, order } = trials[at];
      this.part("#title").textContent = `Trial ${at + 1} of ${trials.length}: ${this.content.groups[group][0]}`;
      this.part("#rows").replaceChildren(...order.map((clip, k) => {
        const row = Object.assign(document.createElement("div"), { className: "row" });
        row.innerHTML = `<button></button><input type="range" min="0" max="100"><output></output>`;
        const [button, slider, output] = row.children;
        const label = () => {
          const rating = this.state.trials[at].ratings[clip];
          const word = ["bad", "poor", "fair", "good", "excellent"][Math.min(4, Math.floor(rating / 20))];
          output.textContent = rating === undefined ? "not rated" : `${rating} ${word}`;
        };
        button.textContent = String.fromCharCode(65 + k);
        button.onclick = () => this.listen(k + 1);
        slider.setAttribute("aria-label", `Rating of ${button.textContent}`);
        slider.value = trials[at].ratings[clip] ?? 50;
        slider.disabled = Boolean(this.state.revealed);
        slider.oninput = slider.onclick = () => {
          if (this.state.revealed) return;
          this.change(() => (this.state.trials[at].ratings[clip] = Number(slider.value)));
          label();
        };
        // A finger that lands on a slider moves it, even if it then scrolls the page.
        let before, landed;
        slider.onpointerdown = (event) => ([before, landed] = [this.state.trials[at].ratings[clip], event]);
        const undo = () => {
          if (this.state.revealed) return;
          this.change(() => {
            this.state.trials[at].ratings[clip] = before;
            if (before === undefined) delete this.state.trials[at].ratings[clip];
          });
          slider.value = before ?? 50;
          label();
        };
        slider.onpointercancel = undo;
        // Firefox may not cancel a swipe up or down. Its drag ends just after this event.
        slider.onpointerup = (event) => {
          if (event.pointerType !== "touch" || !landed) return;
          const [across, along] = ["clientY", "clientX"].map((axis) => Math.abs(event[axis] - landed[axis]));
          if (across > Math.max(20, 2 * along)) setTimeout(undo);
        };
        label();
        return row;
      }));
      this.player.select(at, 0);
    }

    // Apply an edit on top of what another tab may have stored, and store the result.
    change(edit, replace = false) {
      const other = replace ? null : this.stored();
      if (other && other.listener !== this.state.listener) return this.begin(other);
      if (other?.revealed && !this.state.revealed) return this.begin({ ...other, at: this.state.at });
      if (other && !this.state.revealed) this.state.trials = other.trials;
      edit();
      let warning = "";
      try {
        localStorage.setItem(this.key, JSON.stringify(this.state));
      } catch {
        warning = " This browser stores nothing, so a reload would lose them.";
        if (this.state.revealed && other && !other.revealed) { // a reload would unlock the ratings
          delete this.state.revealed;
          warning = " This browser's storage is full, so they cannot be locked and the results stay hidden.";
        }
      }
      const { at, trials, revealed } = this.state, { finished } = this;
      const { results } = this.content; // an output saved by an earlier version has none
      let note = "Rate how close each letter is to the reference. One of them is the reference: give it 100.";
      if (finished) note = "All rated. Download the CSV file to keep your ratings.";
      if (finished && results) note += " Showing your results locks them.";
      if (revealed) note = "Your ratings are locked, since the test is no longer blind. Download the CSV file to keep them.";
      this.part("#note").textContent = note + warning;
      this.part("#back").disabled = at === 0;
      this.part("#next").disabled = at === trials.length - 1 || !this.done(trials[at]);
      this.part("#save").disabled = this.part("#reveal").disabled = !finished;
      this.part("#reveal").hidden = Boolean(revealed) || !results;
      for (const slider of this.part("#rows").querySelectorAll("input")) slider.disabled = Boolean(revealed);
      const shown = Boolean(revealed && finished && results);
      this.part("#results").hidden = !shown;
      if (shown && !this.part("table")) this.tabulate();
    }

    tabulate() {
      const { groups, results: { conditions, tested, measures } } = this.content;
      const given = conditions.map(() => []);
      for (const { group, order, ratings } of this.state.trials)
        for (const clip of order) given[conditions.indexOf(groups[group][1][clip][0])].push(ratings[clip]);
      const means = given.map((each) => each.reduce((a, b) => a + b) / each.length);
      const ranks = means.slice(0, tested).map((x, _, all) =>
        all.filter((y) => y > x).length + (all.filter((y) => y === x).length + 1) / 2);
      const columns = [{ title: "Your rating", means: means.map((x) => x.toFixed(1)), ranks }, ...measures];
      const add = (parent, tag, textContent, fields) =>
        parent.appendChild(Object.assign(document.createElement(tag), { textContent }, fields));

      this.part("#results").innerHTML = this.constructor.RESULTS;
      const head = this.part("thead").insertRow();
      for (const { title } of [{ title: "Condition" }, ...columns]) add(head, "th", title, { scope: "col" });
      for (const k of [...means.keys()].sort((a, b) => means[b] - means[a])) {
        const row = add(this.part("tbody"), "tr", "", { className: k < tested ? "" : "control" });
        add(row, "th", conditions[k], { scope: "row" });
        for (const column of columns) {
          const cell = add(row, "td", column.means[k]), rank = column.ranks?.[k];
          cell.dataset.title = column.title;
          add(cell, "small", rank ? `(${rank})` : "");
        }
      }
      this.part("#closest").textContent = this.agreement(ranks);
      for (const { title, skipped } of measures.filter((each) => each.skipped))
        this.part("#legend").append(` ${title} is undefined in ${skipped} of ${groups.length} trials, which its means omit.`);
    }

    // Which measure agrees best with these ranks, by Spearman's correlation: Pearson's, of ranks.
    agreement(ranks) {
      const centred = (each) => each.map((x) => x - (each.length + 1) / 2);
      const dot = (a, b) => a.reduce((sum, x, k) => sum + x * b[k], 0);
      const list = (items) => new Intl.ListFormat("en-GB").format(items.map(({ title }) => title));
      const own = centred(ranks), none = "No rank correlation can be computed";
      if (own.length < 2) return `${none}, since there is only one condition to rank.`;
      if (!dot(own, own)) return `${none}, since your mean ratings of the conditions are all equal.`;
      const all = this.content.results.measures.map(({ title, ranks }) => {
        const other = ranks && centred(ranks);
        return { title, rho: other ? dot(own, other) / Math.sqrt(dot(own, own) * dot(other, other)) : NaN };
      });
      const known = all.filter(({ rho }) => !isNaN(rho)), unknown = all.filter(({ rho }) => isNaN(rho));
      if (!known.length) return `${none}, since no measure puts the conditions in an order.`;
      const top = Math.max(...known.map(({ rho }) => rho)), best = known.filter(({ rho }) => rho > top - 1e-9);
      let text = best.length > 1 ? `The orders of ${list(best)} are equally close to yours`
        : `The order of ${list(best)} is closest to yours`;
      if (best.length > 1 && best.length < known.length) text = `The orders of ${list(best)} tie as closest to yours`;
      text += ` (Spearman's rank correlation ${top.toFixed(2).replace("-", "−")})`;
      text += top > 0 ? "." : ", but no measure agrees with you.";
      if (unknown.length) text += ` ${none} for ${list(unknown)}, whose values are all equal or incomplete.`;
      return text;
    }

    download() {
      const { format, listener, name, trials } = this.state, { test, groups } = this.content;
      const cell = (x) => `"${`${x}`.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
      const lines = ["format,test,listener,name,trial,condition,rating"];
      for (const { group, order, ratings } of trials)
        for (const clip of order) {
          const words = [test, listener, name, groups[group][0], groups[group][1][clip][0]];
          lines.push([format, ...words.map(cell), ratings[clip]].join());
        }
      const file = new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" });
      const link = { href: URL.createObjectURL(file), download: `ratings-${listener}.csv` };
      Object.assign(document.createElement("a"), link).click();
    }
  });
