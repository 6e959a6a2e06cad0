// The list of earlier jobs.

import { call, jobPath, send } from "./api.js";
import { attempt, button, fill, h, table, title } from "./dom.js";
import { fixed, jobName, moment } from "./format.js";
import { statusTag } from "./job.js";

const PAGE = 25;

export async function showJobs(view, signal) {
  const [heading, list, outlet] = [title("Jobs"), h("div"), h("div")];
  const more = button("Show older jobs", () => attempt(outlet, load), { hidden: true });
  let [jobs, cursor] = [[], null];

  async function remove(job) {
    if (!confirm(`Delete this ${job.kind} of “${jobName(job)}” for good?`)) return;
    await send(jobPath(job.id), { method: "DELETE" });
    jobs = jobs.filter((each) => each !== job);
    draw();
    heading.focus();
  }

  function draw() {
    const row = (job) => [
      h("a", { href: `#/jobs/${job.id}` }, jobName(job)),
      job.kind,
      statusTag(job.status),
      moment(job.created_at),
      fixed(job.progress.best_d_b, 3),
      button("Delete", () => attempt(outlet, () => remove(job)), { class: "small", "aria-label": `Delete ${jobName(job)}` }),
    ];
    const header = ["Study", "Kind", "Status", "Submitted", "D_B", h("span", { class: "unseen" }, "Actions")];
    const none = h("p", { class: "empty" }, "No jobs yet. ", h("a", { href: "#/" }, "Describe a study"), " to start one.");
    fill(list, h("div", { class: "card" }, jobs.length ? table("Jobs", header, jobs.map(row), "words") : none));
    more.hidden = !cursor;
  }

  async function load() {
    const page = await call(`v1/jobs?${new URLSearchParams({ limit: PAGE, ...(cursor && { cursor }) })}`, { signal });
    [jobs, cursor] = [[...jobs, ...page.jobs], page.next_cursor];
    draw();
  }

  fill(view, h("div", { class: "stack" }, heading, list, outlet, h("div", {}, more)));
  await load();
}
