"""The algorithm `auto`: population annealing on ever more draws.

A few designs cool side by side, in rounds. Each round gives each of them new draws, more as the temperature falls, so
that no design can fit the errors of one set of draws. After a round all are judged on common draws, and the better
ones take the places of the rest.
"""

from typing import Any

from choicekiln_engine.search.chain import Chain
from choicekiln_engine.search.plan import DOUBT
from choicekiln_engine.search.workbench import Candidate, Workbench

_FEWEST_SWEEPS = 200
"""A start with less work than this many sweeps of one batch is reported as cut short."""


def step(bench: Workbench, chain: Chain) -> None:
    """Take one member through one round."""
    problem, plan, walker, run = bench.problem, bench.plan, bench.walker, chain.run
    spent_before = bench.spent
    if not run:
        run = chain.run = _begin(bench, chain)
    begin, end = run["round"] / run["rounds"], (run["round"] + 1) / run["rounds"]
    members, draws, hot, cold = plan.round(run["work"], run["members"], begin, end)
    member, parents = len(run["cooled"]), run["parents"]
    design = chain.new_start(bench) if member and not run["round"] else problem.unpack(parents[member % len(parents)])
    key = chain.number, chain.steps, 1
    walker.use(problem.nodes.searching(draws, *key), doubt=DOUBT * problem.nodes.is_sobol)
    walker.load(design, seed=problem.seed_for(*key))
    left = run["began"] + end * run["budget"] - chain.spent - (bench.spent - spent_before)
    bench.anneal(walker, hot, cold, max(left / (members - member), run["budget"] / run["rounds"] / members / 8))
    candidate = bench.best_of(walker)
    chain.offer(candidate)
    run["cooled"].append(candidate)
    if len(run["cooled"]) < members:
        return
    ranked = sorted((Candidate(*each) for each in run["cooled"]), reverse=True)
    run["round"], run["cooled"] = run["round"] + 1, []
    run["parents"] = [each.design for each in ranked[: max(round(members * (1 - end / 2)), 1)]]
    if run["round"] == run["rounds"] - 1 and plan.starts_of(chain.number) is None:
        run["parents"] = list(dict.fromkeys([chain.finalists[0].design, *run["parents"]]))
    if run["round"] == run["rounds"]:
        chain.cut_short += plan.starts_of(chain.number) is not None and run["work"] < _FEWEST_SWEEPS * plan.sweep
        chain.end_run(bench, last=True)


def _begin(bench: Workbench, chain: Chain) -> dict[str, Any]:
    plan, problem, budget = bench.plan, bench.problem, chain.allowance(bench)
    work = plan.chain_work / (plan.starts_of(chain.number) or 1)
    members = 1 if plan.starts_of(chain.number) else plan.population(work)
    return {
        "began": chain.spent,
        "budget": budget,
        "work": work,
        "members": members,
        "rounds": plan.rounds(work, members),
        "round": 0,
        "parents": [problem.pack(chain.new_start(bench))],
        "cooled": [],
    }
