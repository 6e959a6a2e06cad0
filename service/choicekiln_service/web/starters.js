// Ways to begin: an example, a file, or an empty form.

import { call } from "./api.js";
import { attempt, button, fill, h } from "./dom.js";
import { blankRequest, draft, parseRequest } from "./draft.js";

async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const utf16 = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()];
  try {
    return new TextDecoder(utf16 ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

export function starters(onReplace, signal) {
  const [examples, outlet] = [h("span", { class: "examples" }), h("div")];
  const start = (request) => {
    draft.replace(request);
    undo.hidden = false;
    fill(outlet);
    onReplace();
  };
  const undo = button("Back to previous study", () => start(draft.previous), { class: "small", hidden: !draft.previous });
  const picker = h("input", { type: "file", accept: ".json,application/json", hidden: true });
  picker.addEventListener("change", async () => {
    await attempt(outlet, async () => start(parseRequest(await textOf(picker.files[0]))));
    picker.value = "";
  });
  attempt(outlet, async () => {
    const found = await call("v1/examples", { signal });
    fill(examples, found.map((each) => button(each.title, () => start(each.request), { class: "chip" })));
  });
  return h(
    "div",
    { class: "starters", role: "group", "aria-label": "Start from" },
    h(
      "div",
      { class: "actions" },
      h("span", { class: "hint" }, "Start from"),
      examples,
      button("An empty form", () => start(blankRequest()), { class: "chip" }),
      button("A JSON file…", () => picker.click(), { class: "chip" }),
      picker,
      undo,
    ),
    outlet,
  );
}
