// The design as a file. It is fetched and then saved, because a plain link could not carry the API key.

import { jobPath, send } from "./api.js";
import { attempt, button, card, fill, h } from "./dom.js";
import { labelled, select } from "./fields.js";

const FORMATS = [
  ["xlsx", "Excel workbook"],
  ["csv", "CSV, a row per alternative"],
  ["wide", "CSV, a row per set"],
  ["coded", "CSV, coded matrix"],
  ["sawtooth", "Sawtooth CBC"],
  ["qualtrics", "Qualtrics"],
  ["surveyjs", "SurveyJS"],
  ["xlsform", "XLSForm (ODK, Kobo)"],
  ["result", "Whole result as JSON"],
];

async function download(job, format, outlet) {
  const response = await send(jobPath(job.id, format === "result" ? "/result" : `/export?format=${format}`));
  const name = /filename="?([^";]+)/.exec(response.headers.get("Content-Disposition"))?.[1] ?? `${job.id}.json`;
  const href = URL.createObjectURL(await response.blob());
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  const note = response.headers.get("Export-Note");
  fill(outlet, note && h("p", { class: "note", role: "note" }, note));
}

export function downloadCard(job) {
  const outlet = h("div");
  let [[format]] = FORMATS;
  const formats = labelled("Format", select(FORMATS, format, (chosen) => (format = chosen)), { kind: "inline" });
  const save = button("Download", () => attempt(outlet, () => download(job, format, outlet)), { class: "primary" });
  return card("Take it to your survey", h("div", { class: "spread" }, formats, save), outlet);
}
