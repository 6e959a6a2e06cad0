// Lays out whichever parts a result has.

import { balanceCard } from "./balance.js";
import { card, h, warningList } from "./dom.js";
import { downloadCard } from "./downloads.js";
import { count, fixed, significant } from "./format.js";
import { respondentCard } from "./respondent.js";
import { sampleSizeCard, simulationReport } from "./sample-size.js";
import { comparisonCard, designCard, estimatesCard, parametersCard } from "./tables.js";

function headline({ metrics }, design) {
  const tile = (name, value, note) => h("div", { class: "tile" }, h("dt", {}, name), h("dd", {}, value), h("dd", {}, note));
  const blocks = new Set(design.sets.map((each) => each.block)).size;
  return h(
    "dl",
    { class: "tiles" },
    tile("D_B", fixed(metrics.d_b, 3), `± ${fixed(metrics.d_b_standard_error, 3)}; higher is better`),
    tile("DB-error", significant(metrics.db_error, 4), "Lower is better"),
    tile("Choice sets", design.sets.length, `In ${count(blocks, "block")}`),
    tile(
      "Respondents, at least",
      metrics.s_estimate == null ? "–" : Math.ceil(metrics.s_estimate),
      metrics.s_parameter ? `S-estimate, set by ${metrics.s_parameter}` : "There is no S-estimate",
    ),
  );
}

export function resultCards(job, result, { search, query, signal }) {
  const { study } = result.request;
  const { design, metrics } = result.comparison ? {} : result; // A comparison is not about one design.
  const warnings = [...new Set([...job.warnings, ...result.warnings])];
  const column = (...cards) => h("div", { class: "stack" }, cards);
  return [
    design && metrics && headline(result, design),
    warnings.length > 0 && card("Warnings", warningList(warnings)),
    result.simulation && card("Sample size", simulationReport(result.simulation)),
    result.comparison && comparisonCard(result.comparison),
    result.estimation && estimatesCard(result.estimation),
    design &&
      h(
        "div",
        { class: "halves" },
        column(respondentCard(job, study, signal), metrics && balanceCard(metrics)),
        column(downloadCard(job), !result.simulation && sampleSizeCard(job, query, signal), search),
      ),
    metrics?.parameters.length > 0 && parametersCard(result),
    design && designCard(design, study),
  ];
}
