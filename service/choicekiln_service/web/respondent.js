// One respondent's questionnaire, a set at a time.

import { call, jobPath } from "./api.js";
import { attempt, button, card, fill, h, table } from "./dom.js";
import { labelled } from "./fields.js";
import { own } from "./format.js";

function question({ alternatives }, study, optOut) {
  // Lettered alternatives arrive shuffled, and a respondent knows them only by their place.
  const names = alternatives.map((each, j) => (Array.isArray(study.alternatives) ? each.name : `Option ${j + 1}`));
  const levels = ({ name }) => alternatives.map((each) => own(each.levels, name));
  const shown = study.attributes.filter((attribute) => levels(attribute).some((level) => level != null));
  const radio = (name) => h("input", { type: "radio", name: "choice", "aria-label": name });
  const rows = shown.filter((each) => !each.context).map((each) => [each.name, ...levels(each).map((level) => level ?? "–")]);
  const context = (each) => h("p", {}, `${each.name}: `, h("strong", {}, levels(each).find((level) => level != null)));
  return [
    h("h3", {}, "Which would you choose?"),
    shown.filter((each) => each.context).map(context),
    table("Choice set", [h("span", { class: "unseen" }, "Attribute"), ...names], [...rows, ["Your choice", ...names.map(radio)]], "question"),
    optOut && h("label", { class: "opt-out" }, radio(), "None of these"),
  ];
}

export function respondentCard(job, study, signal) {
  const [paper, outlet, position] = [h("div", { class: "paper" }), h("div"), h("span", { class: "hint", "aria-live": "polite" })];
  const number = h("input", { type: "number", min: 1, value: 1, required: true });
  let [questionnaire, index] = [null, 0];

  function turn(by) {
    if (!questionnaire) return;
    const { sets, block, opt_out: optOut } = questionnaire;
    index = (index + by + sets.length) % sets.length;
    position.textContent = `Question ${index + 1} of ${sets.length} · set ${sets[index].set}, block ${block}`;
    paper.style.setProperty("--alternatives", sets[index].alternatives.length);
    fill(paper, question(sets[index], study, optOut));
  }

  async function load() {
    const wanted = number.valueAsNumber;
    if (!number.validity.valid) throw new Error("Respondents count from 1. Enter a whole number.");
    const found = await call(jobPath(job.id, `/respondents/${wanted}`), { signal });
    if (wanted !== number.valueAsNumber) return;
    [questionnaire, index] = [found, 0];
    turn(0);
  }

  number.addEventListener("input", () => number.value && attempt(outlet, load));
  attempt(outlet, load);
  return card(
    "As a respondent sees it",
    h("div", { class: "spread" }, labelled("Respondent", number, { kind: "inline" }), position),
    outlet,
    paper,
    h("div", { class: "spread" }, button("Previous", () => turn(-1)), button("Next", () => turn(1))),
  );
}
