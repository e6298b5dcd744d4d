// <lossbench-slider>: damage a clip by a chosen amount, and see what each loss charges.
// Each group of a player is a kind of damage, and its clips are the amounts.
customElements.get("lossbench-slider") ||
  customElements.define("lossbench-slider", class extends HTMLElement {
    connectedCallback() {
      if (this.shadowRoot) return;
      const content = JSON.parse(this.dataset.content), { groups, bars } = content;
      const root = this.attachShadow({ mode: "open" });
      root.innerHTML = `${customElements.get("lossbench-player").STYLE}
        <style>lossbench-player { border: 0; padding: 0; margin-top: 0; }</style>
        <div class="row" id="kinds" role="group" aria-label="Distortion"></div>
        <label class="row">Amount <input type="range" min="0" step="1"><output></output></label>
        <div id="bars"></div>`;
      const [kinds, slider, output, panel] = ["#kinds", "input", "output", "#bars"].map((x) => root.querySelector(x));
      const player = Object.assign(document.createElement("lossbench-player"), { content: { ...content, bare: true } });
      kinds.before(player); // so that on a phone the bars do not come between Play and the slider
      const show = (group) => {
        player.select(group, Number(slider.value));
        output.textContent = groups[group][1][player.clip][0];
        slider.setAttribute("aria-valuetext", output.textContent);
        panel.innerHTML = bars[group][player.clip]; // made, and escaped, by lossbench
        [...kinds.children].forEach((b, k) => b.setAttribute("aria-pressed", k === group));
      };
      groups.forEach(([name], k) => kinds.append(
        Object.assign(document.createElement("button"), { textContent: name, onclick: () => show(k) })));
      // One range serves every kind, so the amount outlives a change. A kind with fewer clips stays on its last.
      slider.max = Math.max(...groups.map(([, clips]) => clips.length)) - 1;
      slider.value = Math.floor(groups[0][1].length / 2);
      slider.oninput = () => show(player.group);
      slider.onkeydown = (event) => event.stopPropagation(); // the page would turn on an arrow
      this.dataset.lmSuppressShortcuts = "true";
      show(0);
    }
  });
