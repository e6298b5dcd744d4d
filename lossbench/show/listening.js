// <lossbench-test>: a blind listening test. Each group of a player is a trial, and its first
// clip is the open reference. The order and the ratings are kept in the browser's storage.
customElements.get("lossbench-test") ||
  customElements.define("lossbench-test", class extends HTMLElement {
    static FORMAT = 1;
    static LOOK = `
      <style>
        lossbench-player { border: 0; padding: 0; }
        #rows button { min-width: 3em; }
        #rows output { width: 7.5em; }
        #title { font-weight: 600; }
      </style>
      <div class="row"><span id="title"></span></div>
      <div id="player"></div>
      <div class="row"><button id="reference">Reference</button></div>
      <div id="rows"></div>
      <div class="row">
        <button id="back">Back</button><button id="next">Next</button>
        <input id="name" type="text" size="14" placeholder="Name (optional)" aria-label="Your name">
        <button id="save">Download CSV</button><button id="again">Start again</button>
      </div>
      <p id="note" role="status"></p>`;

    connectedCallback() {
      if (this.shadowRoot) return;
      const Player = customElements.get("lossbench-player");
      this.content = JSON.parse(this.dataset.content);
      this.key = `lossbench-test-${this.content.test}`;
      this.attachShadow({ mode: "open" }).innerHTML = Player.STYLE + this.constructor.LOOK;
      this.dataset.lmSuppressShortcuts = "true";
      this.part("#reference").onclick = () => this.listen(0);
      this.part("#back").onclick = () => this.turn(-1);
      this.part("#next").onclick = () => this.turn(1);
      this.part("#name").oninput = (event) => this.change(() => (this.state.name = event.target.value));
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
      const listener = Array.from({ length: 10 }, letter).join("");
      return { format: this.constructor.FORMAT, listener, name: "", at: 0, trials };
    }

    begin(state) {
      this.state = state;
      const groups = state.trials.map(({ group, order }) => {
        const [, clips, seconds] = this.content.groups[group];
        return ["", [0, ...order].map((k) => ["", clips[k][1]]), seconds];
      });
      this.player = document.createElement("lossbench-player");
      this.player.content = { ...this.content, groups, blind: true };
      this.part("#player").replaceChildren(this.player);
      this.player.addEventListener("chosen", () => {
        const buttons = this.shadowRoot.querySelectorAll("#reference, #rows button");
        buttons.forEach((b, k) => b.setAttribute("aria-pressed", k === this.player.clip));
      });
      this.part("#name").value = state.name;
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
        slider.oninput = slider.onclick = () => {
          this.change(() => (this.state.trials[at].ratings[clip] = Number(slider.value)));
          label();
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
      if (other) this.state.trials = other.trials;
      edit();
      const { at, trials } = this.state;
      const done = ({ order, ratings }) => order.every((clip) => clip in ratings);
      let note = trials.every(done) ? "All rated. Download the CSV file to keep your ratings."
        : "Rate how close each letter is to the reference. One of them is the reference: give it 100.";
      try {
        localStorage.setItem(this.key, JSON.stringify(this.state));
      } catch {
        note += " This browser stores nothing, so a reload would lose them.";
      }
      this.part("#note").textContent = note;
      this.part("#back").disabled = at === 0;
      this.part("#next").disabled = at === trials.length - 1 || !done(trials[at]);
      this.part("#save").disabled = !trials.every(done);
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
