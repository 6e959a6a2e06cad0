// The parts of a result that are plain tables.

import { card, folded, hint, table } from "./dom.js";
import { count, fixed, own, percent, significant } from "./format.js";

export function designCard(design, study) {
  const names = study.attributes.map((attribute) => attribute.name);
  const rows = () =>
    design.sets.flatMap((each) =>
      each.alternatives.map((shown) => [each.set, each.block, shown.name, ...names.map((name) => own(shown.levels, name) ?? "–")]),
    );
  const whole = () => table("The whole design", ["Set", "Block", "Alternative", ...names], rows(), "words");
  return card("The whole design", folded(`Show all ${count(design.sets.length, "set")}`, whole));
}

export function parametersCard({ metrics, prior_used: priors }) {
  const rows = metrics.parameters.map((each) => [
    each.parameter,
    significant(each.prior_mean),
    significant(priors.find((prior) => prior.parameter === each.parameter)?.sd),
    significant(each.standard_error),
    fixed(each.t_ratio, 2),
  ]);
  return card(
    "Parameters",
    hint(`What to expect with ${count(metrics.respondents, "respondent")}, if the prior means are the truth.`),
    table("Parameters", ["Parameter", "Prior mean", "Prior SD", "Standard error", "t-ratio"], rows),
  );
}

export function comparisonCard({ designs }) {
  const rows = designs.map((each) => [
    each.position,
    each.sets,
    fixed(each.metrics.d_b, 3),
    percent(each.efficiency, 1),
    percent(each.efficiency_standard_error, 2),
    percent(each.efficiency_per_set, 1),
  ]);
  const header = ["Design", "Sets", "D_B", "Efficiency", "Standard error", "Efficiency per set"];
  return card("Comparison", hint("Efficiencies are relative to the first design."), table("Comparison", header, rows));
}

export function estimatesCard({ estimates, answers, respondents, log_likelihood: fit }) {
  const rows = estimates.map((each) => [
    each.parameter,
    significant(each.estimate),
    significant(each.standard_error),
    fixed(each.t_ratio, 2),
    fixed(each.p_value, 3),
  ]);
  return card(
    "Estimates",
    hint(`From ${count(answers, "answer")} by ${count(respondents, "respondent")}. Log-likelihood ${fixed(fit, 2)}.`),
    table("Estimates", ["Parameter", "Estimate", "Standard error", "t-ratio", "p-value"], rows),
  );
}
