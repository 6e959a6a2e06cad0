// The part of the form for rules.

import { button, card, h, hint } from "./dom.js";
import { fieldsOf, keptFields, place } from "./fields.js";

function ruleGroup(study, i, redraw) {
  const [rule, at] = [study.rules[i], `/study/rules/${i}`];
  const fields = fieldsOf(rule, at);
  const labels = rule.forbid != null ? { forbid: "Never show" } : { if: "If", then: "Then" };
  const remove = () => {
    study.rules.splice(i, 1);
    redraw("/study/rules");
  };
  return place(
    at,
    { role: "group", "aria-label": `Rule ${i + 1}` },
    h(
      "div",
      { class: "rule" },
      Object.entries(labels).map(([key, label]) => fields.text(key, label, { kind: "code", empty: "" })),
      button("Remove", remove, { class: "small", "aria-label": `Remove rule ${i + 1}` }),
    ),
    keptFields(rule, at, Object.keys(labels), redraw),
  );
}

export function rulesCard(study, redraw) {
  const add = (rule) => () => redraw(`/study/rules/${(study.rules ??= []).push(rule) - 1}`);
  const code = (text) => h("code", {}, text);
  return card(
    "Rules",
    hint(
      "Combinations that make no sense, such as ", code("seat == 'own' and fare < 4"), ". ", code("A.fare"),
      " names one alternative. Put a name with spaces in backticks: ", code("`travel time`"), ".",
    ),
    place(
      "/study/rules",
      { class: "stack" },
      (study.rules ?? []).map((_, i) => ruleGroup(study, i, redraw)),
      h(
        "div",
        { class: "actions" },
        button("Forbid a combination", add({ forbid: "" })),
        button("Add if–then rule", add({ if: "", then: "" })),
      ),
    ),
  );
}
