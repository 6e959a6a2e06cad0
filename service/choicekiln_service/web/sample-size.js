// The curve of t-ratio against sample size, from a simulation job.

import { call, jobPath, post, resultOf } from "./api.js";
import { lineChart } from "./chart.js";
import { attempt, card, fill, folded, h, hint, problemNotice, table, warningList } from "./dom.js";
import { labelled } from "./fields.js";
import { count, fixed, own, percent, significant } from "./format.js";
import { watch } from "./progress.js";

function conclusion({ respondents_needed: needed, t_ratios: curve }) {
  if (curve.length === 0) return "Every prior mean is zero, so there is no effect to detect. Give priors or orders first.";
  if (needed == null) return `Even with ${curve.at(-1).respondents} respondents the smallest t-ratio stays below 1.96.`;
  return [h("strong", {}, `About ${count(needed, "respondent")}`), " bring the smallest t-ratio above 1.96."];
}

export function simulationReport(simulation) {
  const points = simulation.t_ratios.map((each) => [each.respondents, each.smallest_t_ratio]);
  const chart = lineChart({
    name: "Expected smallest t-ratio against sample size",
    xLabel: "Respondents",
    yLabel: "Smallest t-ratio",
    threshold: 1.96,
  });
  chart.draw(points, points.find(([size]) => size === simulation.respondents_needed));
  const power = simulation.parameters.map((each) => [
    each.parameter,
    significant(each.truth),
    percent(own(simulation.power, each.parameter)),
  ]);
  const figures = () =>
    h(
      "div",
      { class: "stack" },
      table("Power", ["Parameter", "True value", `Power at ${simulation.respondents}`], power),
      table("The curve", ["Respondents", "Smallest t-ratio"], points.map(([size, ratio]) => [size, fixed(ratio, 2)])),
    );
  return [
    h("p", {}, conclusion(simulation)),
    points.length > 0 && chart.element,
    simulation.left_out.length > 0 && hint(`Not counted, since no effect is expected: ${simulation.left_out.join(", ")}.`),
    folded("Power and figures", figures),
  ];
}

/** The simulation's id goes into the address, so that the link reopens it too. */
export function sampleSizeCard(job, query, signal) {
  const [bar, report, outlet] = [h("div"), h("div", { class: "report" }), h("div")];
  const planned = h("input", { type: "number", min: 1, value: 100, required: true });
  let busy = false;

  async function run(starting) {
    busy = true;
    await attempt(outlet, async () => {
      const finished = await watch(bar, await starting, signal);
      const result = finished.status === "succeeded" && (await resultOf(finished.id, signal));
      if (finished.error) fill(outlet, problemNotice(finished.error));
      if (!result?.simulation) return;
      planned.value = result.simulation.respondents;
      const notes = result.warnings.filter((each) => !job.warnings.includes(each));
      const more = notes.length > 0 && folded(`${count(notes.length, "note")} from the simulation`, () => warningList(notes));
      fill(report, simulationReport(result.simulation), more);
    });
    busy = false;
  }

  async function submit() {
    const started = await post("v1/simulations", { job: job.id, respondents: planned.valueAsNumber }, signal);
    history.replaceState(null, "", `#/jobs/${job.id}?simulation=${started.id}`);
    return started;
  }

  const onsubmit = (event) => {
    event.preventDefault();
    if (!busy) run(submit());
  };
  fill(report, hint("Simulated respondents answer this design, to show how many real ones you need."));
  if (query.has("simulation")) run(call(jobPath(query.get("simulation")), { signal }));
  const controls = [labelled("Planned respondents", planned, { kind: "inline" }), h("button", {}, "Simulate")];
  return card("Sample size", h("form", { class: "spread", onsubmit }, controls), bar, outlet, report);
}
