// <lossbench-upload>: send a file to the kernel in pieces, through the hidden text field beside it.
// The kernel empties the field when it has a piece, or puts an error there.
customElements.get("lossbench-upload") ||
  customElements.define("lossbench-upload", class extends HTMLElement {
    connectedCallback() {
      if (this.shadowRoot) return;
      const root = this.attachShadow({ mode: "open" });
      root.innerHTML = `<input type="file" aria-label="Upload"> <span role="status"></span>`;
      const [input, status] = root.children;
      input.onclick = () => (input.value = ""); // so that the same file can be chosen again
      input.onchange = async () => {
        if (!input.files.length) return;
        input.disabled = true;
        try {
          await this.send(input.files[0], (words) => (status.textContent = words));
          status.textContent = "";
        } catch (error) {
          status.textContent = `The upload failed: ${error.message}`;
        }
        input.disabled = false;
      };
    }

    async send(file, say) {
      const field = this.closest(".lb-upload").querySelector("input[type=text]");
      const size = Number(this.dataset.piece);
      for (let start = 0; start === 0 || start < file.size; start += size) {
        say(`Sending: ${Math.round((100 * start) / (file.size || 1))}%`);
        const address = await new Promise((resolve, reject) => {
          const reader = new FileReader();
          reader.onload = () => resolve(reader.result);
          reader.onerror = () => reject(reader.error);
          reader.readAsDataURL(file.slice(start, start + size));
        });
        const data = address.split(",")[1] ?? "", last = start + size >= file.size;
        const piece = (field.value = JSON.stringify({ name: file.name, start, last, data }));
        field.dispatchEvent(new Event("change", { bubbles: true }));
        for (const began = Date.now(); field.value === piece && this.isConnected; ) {
          if (Date.now() - began > 10000) say("Waiting for the kernel. If it has restarted, run the page again.");
          await new Promise((resolve) => setTimeout(resolve, 50));
        }
        if (field.value) throw new Error(this.isConnected ? field.value : "its control left the page");
      }
    }
  });
