// Puts a packed page together again, and shows it in place of its shell. See packing.py.
"use strict";
// The shared files, which load after this one, fill it.
var packed = { lines: [], rests: {} };
{
  const shell = document.currentScript.dataset;

  function* decoded(words, codes) {
    let at = 0;
    let value = 0;
    const next = () => {
      const code = codes.charCodeAt(at++);
      return (value += code % 2 ? -(code + 1) / 2 : code / 2);
    };
    for (const word of words.split(" ")) {
      yield word[0] === "#" ? `[${Array.from({ length: Number(word.slice(1)) }, next)}]` : word;
    }
  }

  async function inflated() {
    const letters = atob(packed.primer.deflated) + atob(shell.packed + packed.rests[shell.page]);
    const bytes = new Blob([Uint8Array.from(letters, (letter) => letter.charCodeAt(0))]);
    const whole = await new Response(bytes.stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
    return new TextDecoder().decode(whole.slice(packed.primer.length));
  }

  function unpacked(text) {
    const [, steps, ...own] = text.split("\uffff");
    const numbers = decoded(...own.splice(-2));
    const ownLines = own.join("\uffff").split("\n").values();
    let place = 0;
    const lines = steps.split(" ").map((step) => (step ? packed.lines[(place += Number(step))] : ownLines.next().value));
    if (lines.includes(undefined)) throw new Error("packed-lines.js is missing, or of another report");
    return lines.join("\n").replaceAll("\0", () => numbers.next().value);
  }

  // The shell's notice stays for a page that cannot be opened.
  document.body.hidden = true;
  addEventListener("load", async () => {
    try {
      const page = unpacked(await inflated());
      document.open();
      document.write(page);
      document.close();
    } catch (fault) {
      document.body.hidden = false;
      throw fault;
    }
  });
}
