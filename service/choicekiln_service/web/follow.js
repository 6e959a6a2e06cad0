// Follows a job to its end: by its events, or by polling where they do not get through.

import { call, jobPath, send } from "./api.js";

const POLL_MILLISECONDS = 700;

export const isFinished = (job) => job.status !== "queued" && job.status !== "running";

async function* events(id, signal) {
  try {
    const response = await send(jobPath(id, "/events"), { signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      const blocks = (rest + chunk.value).split(/\r?\n\r?\n/);
      rest = blocks.pop();
      for (const block of blocks) {
        const data = block.split("\n").filter((line) => line.startsWith("data:"));
        const job = data.length > 0 && JSON.parse(data.map((line) => line.slice(5)).join("\n"));
        if (job?.status) yield job;
      }
    }
  } catch {
    // Polling takes over, and reports whatever is wrong.
  }
}

/** Calls `show` with each state and returns the last. `onOutage` hears of a service that is away for a while. */
export async function follow(job, { show, onOutage, signal }) {
  show(job);
  if (!isFinished(job)) for await (job of events(job.id, signal)) show(job);
  while (!isFinished(job)) {
    try {
      job = await call(jobPath(job.id), { signal });
      show(job);
    } catch (error) {
      if (!(error.status === 0 || error.status === 429 || error.status >= 500)) throw error;
      onOutage();
    }
    if (!isFinished(job)) await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
  }
  return job;
}
