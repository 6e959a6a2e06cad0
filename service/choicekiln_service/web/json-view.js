// The request as JSON, to read, to copy and to edit.

import { card, h } from "./dom.js";
import { draft, parseRequest } from "./draft.js";
import { labelled } from "./fields.js";

/** Lists of plain values stay on one line. Line breaks inside strings are escaped, so the pattern never meets one. */
const layOut = (request) =>
  JSON.stringify(request, null, 2).replace(/\[\n((?: *[^ [{\n][^\n]*(?<![[{])\n)+?) *\]/g, (_, items) => {
    return `[${items.trim().replace(/\n */g, " ")}]`;
  });

/** `onEdit` is told whether the text could be read. If so, it has become the draft. */
export function jsonView(onEdit) {
  const text = h("textarea", { spellcheck: "false", wrap: "off", rows: 18 });
  const field = labelled("The request as JSON", text, { kind: "code json", hint: "Edit it here, or post it to /v1/designs." });
  const complain = (message) => {
    field.lastChild.textContent = message;
    text.ariaInvalid = message ? "true" : null;
  };
  text.addEventListener("input", () => {
    try {
      draft.request = parseRequest(text.value);
      complain("");
    } catch (error) {
      complain(`The form waits until this can be read. ${error.message}`);
    }
    onEdit(!text.ariaInvalid);
  });
  const refresh = () => {
    text.value = layOut(draft.request);
    complain("");
  };
  return { element: card("JSON view", field), refresh };
}
