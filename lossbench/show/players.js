// <lossbench-player>: plays one of several aligned clips, and switches between them in place.
// A clip's view is a sum of sounds, [[sound, sign], ...], and a picture.
// The picture comes after the controls, so that a phone shows them all with the Play button.
customElements.get("lossbench-player") ||
  customElements.define("lossbench-player", class extends HTMLElement {
    static FADE = 0.008; // seconds: long enough to hide a click, too short to hear as a gap
    static VIEWS = {
      solo: ["Solo", "s", "The clip alone"],
      muted: ["Mute", "m", "The mixture without the clip"],
      residual: ["Residual", "r", "The clip less its reference: the error alone"],
    };
    static STYLE = `
      <style>
        :host { display: block; margin: .6em 0; padding: .8em; font-size: .9rem;
                border: 1px solid #8886; border-radius: 8px; }
        [hidden], .row:empty { display: none !important; }
        .row { display: flex; flex-wrap: wrap; gap: .35em; align-items: center; margin: 0 0 .6em; }
        button, input { font: inherit; color: inherit; background: none; accent-color: #0072b2; }
        button, input[type=text] { padding: .3em .75em; border: 1px solid #888a; border-radius: 5px;
                                   max-width: 100%; box-sizing: border-box; overflow-wrap: anywhere; }
        button { cursor: pointer; }
        button:hover { background: #8882; }
        button:disabled { opacity: .45; cursor: default; }
        button[aria-pressed=true] { background: #0072b2; border-color: #0072b2; color: white; }
        input[type=range] { flex: 1; min-width: 4em; width: 4em; }
        output { font-variant-numeric: tabular-nums; }
        p { margin: .3em 0 0; font-size: .9em; opacity: .85; }
      </style>`;
    static LOOK = `
      <style>
        #groups button { border-radius: 1em; }
        @media (max-width: 600px) { #clips { max-height: 38vh; overflow-y: auto; } }
        #listen { margin: 0 0 .7em; font-size: 1em; opacity: 1; }
        #listen:empty { display: none; }
        [data-score]::after { content: attr(data-score); margin-left: .5em; font-size: .85em; opacity: .8;
                              white-space: nowrap; }
        #play { min-width: 5em; font-weight: 600; }
        #view { position: relative; margin: .6em 0; cursor: pointer; overflow: hidden; }
        img { display: block; width: 100%; height: 200px; background: black; }
        #cursor { position: absolute; top: 0; bottom: 0; width: 2px; background: white; }
        #view span { position: absolute; left: 0; padding: 0 .3em; font-size: .75em; color: white;
                     background: #0008; transform: translateY(50%); }
        @media (hover: none) { #keys { display: none; } }
      </style>
      <p id="listen"></p>
      <div class="row" id="groups" role="group" aria-label="Source"></div>
      <div class="row" id="clips" role="group" aria-label="Clip"></div>
      <div class="row">
        <button id="play">Play</button>
        <button id="loop" aria-pressed="true">Loop</button>
        <input id="seek" type="range" step="0.01" value="0" aria-label="Position">
        <span id="loading" role="status" hidden>Loading…</span>
        <output id="clock" aria-live="off"></output>
      </div>
      <div class="row" id="views" role="group" aria-label="What to hear"></div>
      <div id="view"><img loading="lazy"><div id="cursor"></div></div>
      <p id="caption"></p>
      <p id="keys"></p>`;

    connectedCallback() {
      if (this.shadowRoot) return;
      const { STYLE, LOOK, VIEWS } = this.constructor;
      this.content ??= JSON.parse(this.dataset.content);
      this.attachShadow({ mode: "open" }).innerHTML = STYLE + LOOK;
      this.buffers = new Map();
      this.group = this.clip = this.offset = this.request = 0;
      this.playing = false;
      this.loop = true;
      this.view = "solo";
      const { groups, ticks, caption, blind, bare } = this.content;
      const has = (view) => groups.some(([, clips]) => clips.some(([, views]) => views[view]));
      this.views = Object.keys(VIEWS).filter(has);
      if (groups.length > 1) this.buttons("#groups", groups, (k) => this.select(k, this.clip));
      if (this.views.length > 1)
        this.buttons("#views", this.views.map((v) => VIEWS[v]), (k) => this.hear(this.views[k]));
      [...this.part("#views").children].forEach((b, k) => (b.title = VIEWS[this.views[k]][2]));
      for (const [hertz, height] of ticks) {
        const tick = this.part("#view").appendChild(document.createElement("span"));
        tick.textContent = hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} kHz`;
        tick.style.bottom = `${100 * height}%`;
      }
      this.part("#view").hidden = blind;
      this.part("#groups").hidden = this.part("#clips").hidden = blind || bare;
      this.part("#caption").textContent = caption;
      this.part("#listen").textContent = this.content.listen ?? "";
      const keys = ["space plays", "← → seek", "L loops"];
      if (!bare) keys.push("1–9 choose a clip");
      if (groups.length > 1 && !blind && !bare) keys.push("↑ ↓ a source");
      if (this.views.length > 1) keys.push("S, M, R: the clip, the mixture without it, its error");
      this.part("#keys").textContent = `Keys: ${keys.join(" · ")}`;
      this.part("#seek").oninput = (event) => this.seek(Number(event.target.value));
      this.part("#play").onclick = () => this.toggle();
      this.part("#loop").onclick = () => this.repeat();
      this.part("#view").onclick = (event) => {
        const box = event.currentTarget.getBoundingClientRect();
        this.seek((this.seconds * (event.clientX - box.left)) / box.width);
      };
      this.tabIndex = 0;
      this.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes these keys for the cell
      this.onkeydown = (event) => this.press(event);
      this.select(0, 0);
    }

    disconnectedCallback() {
      this.pause();
    }

    part(selector) {
      return this.shadowRoot.querySelector(selector);
    }

    buttons(selector, entries, choose) {
      this.part(selector).replaceChildren(...entries.map(([name], k) => {
        const button = document.createElement("button");
        button.textContent = name;
        button.onclick = () => choose(k);
        return button;
      }));
    }

    press(event) {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key === " " && event.composedPath()[0].localName === "button") return; // it presses that
      const { groups, blind, bare } = this.content, count = groups.length;
      const step = (by) => this.select((this.group + count + by) % count, this.clip);
      const actions = {
        " ": () => this.toggle(),
        l: () => this.repeat(),
        arrowleft: () => this.seek(Math.max(0, this.position - 1)),
        arrowright: () => this.seek((this.position + 1) % this.seconds),
      };
      if (!blind && !bare) Object.assign(actions, { arrowup: () => step(-1), arrowdown: () => step(1) });
      if (!bare) groups[this.group][1].forEach((_, k) => (actions[k + 1] = () => this.select(this.group, k)));
      for (const view of this.views) actions[this.constructor.VIEWS[view][1]] = () => this.hear(view);
      const action = actions[event.key.toLowerCase()];
      if (!action) return;
      event.preventDefault();
      event.stopPropagation();
      action();
    }

    hear(view) {
      this.view = view;
      this.select(this.group, this.clip);
    }

    select(group, clip) {
      const [title, clips, seconds] = this.content.groups[group];
      if (seconds !== this.seconds) {
        this.silence();
        this.offset = 0;
        this.part("#seek").max = this.seconds = seconds;
      }
      if (group !== this.group || !this.part("#clips").children.length) {
        const focused = this.part("#clips").contains(this.shadowRoot.activeElement);
        this.buttons("#clips", clips, (k) => this.select(this.group, k));
        this.content.scores?.[group].forEach((score, k) => {
          const button = this.part("#clips").children[k];
          if (!score) return;
          button.dataset.score = score;
          button.setAttribute("aria-label", clips[k][0]);
          button.setAttribute("aria-description", score);
        });
        if (focused) this.focus({ preventScroll: true });
      }
      this.group = group;
      this.clip = Math.min(clip, clips.length - 1);
      const [name, views] = clips[this.clip], view = views[this.view] ? this.view : "solo";
      const chosen = { groups: group, clips: this.clip, views: this.views.indexOf(view) };
      for (const row in chosen)
        [...this.part(`#${row}`).children].forEach((b, k) => b.setAttribute("aria-pressed", k === chosen[row]));
      [...this.part("#views").children].forEach((b, k) => (b.disabled = !views[this.views[k]]));
      const [sum, picture] = views[view];
      this.sum = sum;
      if (!this.content.blind) {
        this.part("img").src = this.content.pictures[picture];
        this.part("img").alt = `Spectrogram: ${title}, ${name}, ${view}`;
      }
      this.playing ? this.sound() : this.draw();
      this.dispatchEvent(new Event("chosen"));
    }

    get position() {
      const time = this.offset + (this.voice ? this.context.currentTime - this.since : 0);
      return this.loop ? time % this.seconds || 0 : Math.min(time, this.seconds);
    }

    seek(seconds) {
      this.silence();
      this.offset = seconds;
      this.playing ? this.sound() : this.draw();
    }

    repeat() {
      const position = this.position;
      this.part("#loop").setAttribute("aria-pressed", (this.loop = !this.loop));
      this.seek(position);
    }

    toggle() {
      this.playing ? this.pause() : this.play();
    }

    play() {
      const shared = this.constructor;
      if (shared.current !== this) shared.current?.pause();
      shared.current = this;
      this.context = shared.context ??= new AudioContext();
      this.context.resume();
      this.playing = true;
      this.sound();
    }

    pause() {
      this.silence();
      this.playing = false;
      this.draw();
    }

    // A built site keeps each sound in a script of its own: a page opened from disk cannot fetch.
    async decoded(index) {
      let text = this.content.sounds[index];
      if (text.endsWith(".js")) {
        const script = Object.assign(document.createElement("script"), { src: text });
        const loaded = new Promise((onload, onerror) => Object.assign(script, { onload, onerror }));
        document.head.append(script);
        await loaded.finally(() => script.remove());
        text = script.sound;
      }
      return this.context.decodeAudioData(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
    }

    buffer(sum) {
      const make = async () => {
        if (sum.length === 1) return this.decoded(sum[0][0]);
        const parts = await Promise.all(sum.map(([index]) => this.buffer([[index, 1]])));
        const { length, numberOfChannels, sampleRate } = parts[0];
        const total = new AudioBuffer({ length, numberOfChannels, sampleRate });
        for (let channel = 0; channel < numberOfChannels; channel++) {
          const samples = total.getChannelData(channel);
          parts.forEach((part, k) =>
            part.getChannelData(channel).forEach((x, t) => (samples[t] += sum[k][1] * x)));
        }
        return total;
      };
      if (!this.buffers.has(`${sum}`)) this.buffers.set(`${sum}`, make());
      return this.buffers.get(`${sum}`);
    }

    // Start the chosen clip where the last one is now. That one is muted while this one loads, so that
    // nothing is ever heard under another's name. In a blind test, no clip is ready before the rest.
    async sound() {
      const request = ++this.request;
      this.draw();
      this.voice?.volume.gain.setTargetAtTime(0, this.context.currentTime, this.constructor.FADE);
      const slow = setTimeout(() => (this.part("#loading").hidden = false), 200);
      const solos = () => this.content.groups[this.group][1].map(([, views]) => this.buffer(views.solo[0]));
      const needed = [this.buffer(this.sum), ...(this.content.blind ? solos() : [])];
      const buffer = await Promise.all(needed).then(([first]) => first, () => this.buffers.clear());
      clearTimeout(slow);
      if (request !== this.request) return;
      this.part("#loading").hidden = true;
      if (!this.playing) return;
      this.part("#caption").textContent = buffer ? this.content.caption : "This clip could not be loaded.";
      if (!buffer) return this.pause();
      this.silence();
      const source = new AudioBufferSourceNode(this.context, { buffer, loop: this.loop });
      const volume = new GainNode(this.context, { gain: 0 });
      source.connect(volume).connect(this.context.destination);
      volume.gain.setTargetAtTime(1, this.since, this.constructor.FADE);
      source.onended = () => {
        if (this.voice?.source !== source) return;
        this.pause();
        this.seek(0);
      };
      source.start(this.since, this.offset);
      this.voice = { source, volume };
      // The group's other clips load now, so that switching to one is instant.
      Promise.all(solos()).catch(() => this.buffers.clear());
    }

    silence() {
      this.offset = this.position;
      this.since = this.context?.currentTime;
      this.voice?.volume.gain.setTargetAtTime(0, this.since, this.constructor.FADE);
      this.voice?.source.stop(this.since + 10 * this.constructor.FADE);
      this.voice = null;
    }

    draw() {
      cancelAnimationFrame(this.frame);
      const { position, seconds } = this;
      const label = this.playing ? "Pause" : "Play";
      if (this.part("#play").textContent !== label) {
        this.part("#play").textContent = label;
        this.dispatchEvent(new Event("toggled"));
      }
      this.part("#cursor").style.left = `${(100 * position) / seconds}%`;
      this.part("#seek").value = position;
      this.part("#clock").textContent = `${position.toFixed(1)} / ${seconds.toFixed(1)} s`;
      if (this.playing) this.frame = requestAnimationFrame(() => this.draw());
    }
  });
