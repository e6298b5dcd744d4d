// <lossbench-player>: loops one of several aligned clips, and switches between them in place.
customElements.get("lossbench-player") ||
  customElements.define("lossbench-player", class extends HTMLElement {
    static FADE = 0.008; // seconds: long enough to hide a click, too short to hear as a gap
    static LOOK = `
      <style>
        :host { display: block; margin: .6em 0; padding: .8em; font-size: .9rem;
                border: 1px solid #8886; border-radius: 8px; }
        .row { display: flex; flex-wrap: wrap; gap: .35em; align-items: center; margin: 0 0 .6em; }
        .row:empty { display: none; }
        button { font: inherit; color: inherit; background: none; cursor: pointer;
                 padding: .3em .75em; border: 1px solid #888a; border-radius: 5px; }
        button:hover { background: #8882; }
        #groups button { border-radius: 1em; }
        button[aria-pressed=true] { background: #0072b2; border-color: #0072b2; color: white; }
        #play { min-width: 6em; font-weight: 600; }
        #seek { flex: 1; min-width: 0; accent-color: #0072b2; }
        #clock { font-variant-numeric: tabular-nums; }
        #view { position: relative; margin-bottom: .6em; cursor: pointer; overflow: hidden; }
        img { display: block; width: 100%; height: 200px; }
        #cursor { position: absolute; top: 0; bottom: 0; width: 2px; background: white; }
        #view span { position: absolute; left: 0; padding: 0 .3em; font-size: .75em; color: white;
                     background: #0008; transform: translateY(50%); }
        p { margin: 0; font-size: .9em; opacity: .85; }
      </style>
      <div class="row" id="groups" role="group" aria-label="Source"></div>
      <div class="row" id="clips" role="group" aria-label="Clip"></div>
      <div id="view"><img><div id="cursor"></div></div>
      <div class="row">
        <button id="play">Play</button>
        <input id="seek" type="range" step="0.01" value="0" aria-label="Position">
        <span id="clock"></span>
      </div>
      <p></p>`;

    connectedCallback() {
      if (this.shadowRoot) return;
      this.content = JSON.parse(this.dataset.content);
      this.attachShadow({ mode: "open" }).innerHTML = this.constructor.LOOK;
      this.buffers = new Map();
      this.group = this.clip = this.offset = this.request = 0;
      this.playing = false;
      const { groups, ticks, seconds, caption } = this.content;
      if (groups.length > 1) this.buttons("#groups", groups, (k) => this.select(k, this.clip));
      for (const [hertz, height] of ticks) {
        const tick = this.part("#view").appendChild(document.createElement("span"));
        tick.textContent = hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} kHz`;
        tick.style.bottom = `${100 * height}%`;
      }
      this.part("p").textContent = caption;
      this.part("#seek").max = seconds;
      this.part("#seek").oninput = (event) => this.seek(Number(event.target.value));
      this.part("#play").onclick = () => (this.playing ? this.pause() : this.play());
      this.part("#view").onclick = (event) => {
        const box = event.currentTarget.getBoundingClientRect();
        this.seek((seconds * (event.clientX - box.left)) / box.width);
      };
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

    select(group, clip) {
      const [title, clips] = this.content.groups[group];
      if (group !== this.group || !this.part("#clips").children.length)
        this.buttons("#clips", clips, (k) => this.select(this.group, k));
      this.group = group;
      this.clip = Math.min(clip, clips.length - 1);
      for (const [row, chosen] of [["#groups", group], ["#clips", this.clip]])
        [...this.part(row).children].forEach((b, k) => b.setAttribute("aria-pressed", k === chosen));
      const [name, index] = clips[this.clip];
      this.index = index;
      this.part("img").src = `data:image/jpeg;base64,${this.content.pictures[index]}`;
      this.part("img").alt = `Spectrogram: ${title}, ${name}`;
      this.playing ? this.sound() : this.draw();
    }

    get position() {
      const elapsed = this.voice ? this.context.currentTime - this.since : 0;
      return (this.offset + elapsed) % this.content.seconds;
    }

    seek(seconds) {
      this.silence();
      this.offset = seconds;
      this.playing ? this.sound() : this.draw();
    }

    play() {
      for (const other of document.querySelectorAll("lossbench-player")) other.pause();
      this.context ??= new AudioContext();
      this.context.resume();
      this.playing = true;
      this.sound();
    }

    pause() {
      this.silence();
      this.playing = false;
      this.draw();
    }

    // Start the chosen clip where the last one is now. That one plays on while this one decodes.
    async sound() {
      const request = ++this.request, index = this.index;
      if (!this.buffers.has(index)) {
        const bytes = Uint8Array.from(atob(this.content.sounds[index]), (c) => c.charCodeAt(0));
        this.buffers.set(index, this.context.decodeAudioData(bytes.buffer));
      }
      const buffer = await this.buffers.get(index);
      if (request !== this.request || !this.playing) return;
      this.silence();
      const source = new AudioBufferSourceNode(this.context, { buffer, loop: true });
      const volume = new GainNode(this.context, { gain: 0 });
      source.connect(volume).connect(this.context.destination);
      volume.gain.setTargetAtTime(1, this.since, this.constructor.FADE);
      source.start(this.since, this.offset);
      this.voice = { source, volume };
      this.draw();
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
      const { position, content: { seconds } } = this;
      const label = this.playing ? "Pause" : "Play";
      if (this.part("#play").textContent !== label) this.part("#play").textContent = label;
      this.part("#cursor").style.left = `${(100 * position) / seconds}%`;
      this.part("#seek").value = position;
      this.part("#clock").textContent = `${position.toFixed(1)} / ${seconds.toFixed(1)} s`;
      if (this.playing) this.frame = requestAnimationFrame(() => this.draw());
    }
  });
