// A running job's bar and its Cancel button.

import { jobPath, post } from "./api.js";
import { attempt, button, fill, h } from "./dom.js";
import { follow, isFinished } from "./follow.js";
import { fixed, percent } from "./format.js";

function describe({ status, progress }) {
  if (status === "queued") return "Waiting for a worker…";
  const best = progress.best_d_b != null && `best D_B so far ${fixed(progress.best_d_b, 4)}`;
  const left = progress.seconds_left != null && `about ${Math.ceil(progress.seconds_left)} s left`;
  return [percent(progress.fraction), best, left].filter(Boolean).join(" · ");
}

/** Shows the job's progress in `box` until it has finished, and returns its last state. */
export async function watch(box, job, signal, onState = () => {}) {
  const [bar, words, outlet] = [h("progress", { max: 1, "aria-label": "Progress" }), h("p", { class: "hint" }), h("div")];
  const cancel = button("Cancel", () => attempt(outlet, () => post(jobPath(job.id, "/cancel"))));
  if (!isFinished(job)) fill(box, h("div", { class: "running" }, h("div", {}, bar, words), cancel), outlet);
  const show = (state) => {
    bar.value = state.progress.fraction;
    words.textContent = describe(state);
    onState(state);
  };
  const onOutage = () => (words.textContent = "The service does not answer. The job is safe; trying again…");
  try {
    return await follow(job, { show, onOutage, signal });
  } finally {
    fill(box);
  }
}
