"""The last stage of a search: pick the winner on new draws, measure what balance cost, and score it on yet others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from choicekiln_engine.analysis.metrics import score_step
from choicekiln_engine.criterion import inestimable
from choicekiln_engine.integration import equally_weighted
from choicekiln_engine.search.chain import Chain
from choicekiln_engine.search.outcome import build_result, matrix_of
from choicekiln_engine.search.plan import DOUBT, WORK_PER_SECOND
from choicekiln_engine.search.walker import Walker
from choicekiln_engine.search.workbench import Candidate, Workbench
from choicekiln_engine.slices import Checkpoint
from choicekiln_schema.errors import invalid, listing
from choicekiln_schema.results import Result
from choicekiln_schema.search import SearchReport

_FINAL = 2**20
"""Stands in for a chain's number in the keys of this stage's draws and seeds."""


@dataclass
class Finish:
    """The checkpoint."""

    winner: Candidate | None = None
    relaxed: str = ""
    relaxed_rounds: int = 0
    balance_efficiency: float | None = None
    tally: Checkpoint = field(default_factory=dict)
    scored: float = 0.0
    seconds: float = 0.0

    def __post_init__(self) -> None:
        self.winner = self.winner and Candidate(*self.winner)


def report(bench: Workbench, chains: Sequence[Chain], winner: Candidate, finish: Finish | None = None) -> SearchReport:
    search = bench.problem.search
    return SearchReport(
        algorithm=search.algorithm,
        criterion=search.criterion,
        seed=bench.problem.seed,
        starts=sum(chain.starts for chain in chains),
        moves=sum(chain.moves for chain in chains),
        search_seconds=sum(chain.seconds for chain in chains) + (finish.seconds if finish else 0),
        search_draws=winner.draws,
        search_d_b=winner.search_d_b,
        balance_efficiency=finish.balance_efficiency if finish else None,
    )


def step(bench: Workbench, finish: Finish, chains: Sequence[Chain]) -> Result | None:
    """Do the next thing that is left to do; the last gives the result."""
    problem, began = bench.problem, bench.seconds
    if finish.winner is None:
        finish.winner = pick(bench, chains)
    elif bench.plan.relaxing and finish.balance_efficiency is None:
        _relax(bench, finish, finish.winner)
        finish.seconds += bench.seconds - began
    elif finish.scored < 1:
        matrix = matrix_of(problem, problem.unpack(finish.winner.design))
        seconds = 0.7 + 0.2 * bench.plan.work / WORK_PER_SECOND
        finish.tally, finish.scored = score_step(
            problem.model, matrix, finish.tally or None, seed=problem.seed, seconds=seconds
        )
    else:
        summary = report(bench, chains, finish.winner, finish)
        result = build_result(problem, problem.unpack(finish.winner.design), finish.tally, summary, final=True)
        if cut_short := sum(chain.cut_short for chain in chains):
            result.warnings.append(
                f"{cut_short} of {summary.starts} starts ran out of budget before they had converged. "
                "Raise `effort` or `seconds`, or use fewer `starts`."
            )
        return result
    return None


def _umpire(bench: Workbench, designs: int, *, balance: bool = True) -> Walker:
    walker = bench.new_walker(balance=balance)
    work = max(min(bench.plan.work / 80, 1e9), 0 if bench.problem.initial is None else 5e7)
    walker.use(bench.problem.nodes.judging(bench.plan.judging_draws(work / designs), _FINAL))
    return walker


def pick(bench: Workbench, chains: Sequence[Chain]) -> Candidate:
    """The best design that can estimate the model."""
    problem = bench.problem
    finalists = sorted((each for chain in chains for each in chain.finalists), reverse=True)[:12]
    finalists += [chain.given for chain in chains if chain.given]
    umpire = _umpire(bench, len(finalists))
    ranked = sorted(finalists, key=lambda each: umpire.load(problem.unpack(each.design)), reverse=True)
    for candidate in ranked:
        if not inestimable(matrix_of(problem, problem.unpack(candidate.design))):
            return candidate
    return _rescue(bench, ranked[0])


def _rescue(bench: Workbench, candidate: Candidate) -> Candidate:
    """A prior that makes choices certain hides a loss of rank from the search. With all parameters zero it shows."""
    problem, walker = bench.problem, bench.walker
    walker.use(equally_weighted(np.zeros((1, problem.model.size))))
    walker.load(problem.unpack(candidate.design), seed=problem.seed_for(_FINAL))
    walker.anneal(10 * bench.plan.temperature(0), bench.plan.temperature(1), min(2e7 + 300 * bench.plan.sweep, 2e9))
    design = walker.best
    if missing := inestimable(matrix_of(problem, design)):
        raise invalid(
            "/study/sets",
            f"No design of {len(design)} sets was found that keeps the constraints and can estimate "
            f"{listing(problem.model.names[i] for i in missing)}.",
            "Use more sets, or loosen the rules or `balance`.",
        )
    return bench.appraised(design, _FINAL)


def _relax(bench: Workbench, finish: Finish, winner: Candidate) -> None:
    """One round of annealing the winner with balance lifted; after the last, compare the two."""
    problem, plan, done = bench.problem, bench.plan, finish.relaxed_rounds
    work = plan.work * plan.relaxing
    rounds = min(plan.rounds(work, 1), max(4, math.ceil(work / 1.5e8)))
    # It begins part of the way down the schedule, so that it builds on the winner rather than melting it.
    _, draws, hot, cold = plan.round(work, 1, 0.3 + 0.7 * done / rounds, 0.3 + 0.7 * (done + 1) / rounds)
    walker = bench.new_walker(balance=False)
    walker.use(problem.nodes.searching(draws, _FINAL, done), doubt=DOUBT * problem.nodes.is_sobol)
    walker.load(problem.unpack(finish.relaxed or winner.design), seed=problem.seed_for(_FINAL, done))
    bench.anneal(walker, hot, cold, plan.budget * plan.relaxing / rounds)
    finish.relaxed, finish.relaxed_rounds = problem.pack(walker.best), done + 1
    if finish.relaxed_rounds == rounds:
        umpire = _umpire(bench, 2, balance=False)
        loss = umpire.load(walker.best).value - umpire.load(problem.unpack(winner.design)).value
        finish.balance_efficiency = math.exp(-max(loss, 0.0) / problem.model.size)
