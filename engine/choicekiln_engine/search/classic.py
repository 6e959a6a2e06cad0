"""The algorithms `annealing` (the paper's Algorithm 1) and `coordinate_exchange`, start after start on fixed nodes."""

import math

from choicekiln_engine.kernel.moves import ONE_ATTRIBUTE, ONE_PROFILE
from choicekiln_engine.kernel.schedules import EXCHANGE, PUBLISHED
from choicekiln_engine.search.chain import Chain
from choicekiln_engine.search.plan import BATCH, WORK_PER_SECOND
from choicekiln_engine.search.walker import Walker
from choicekiln_engine.search.workbench import Workbench
from choicekiln_schema.search import Search

_STEP_WORK = 1e8
_CARRIED = ("walked", "largest", "k", "rejected", "cycles", "improved")
"""The fields of the kernel's status that say where a run stands."""


def begin(walker: Walker, search: Search) -> None:
    """Set the walker up to run the search's algorithm from the design it has loaded. The paper's first finds T0."""
    status, start = walker.status, walker.design
    _configure(walker, search)
    for name in _CARRIED:
        status[name] = 0
    if search.algorithm == "annealing":
        walker.advance(math.inf)
        walker.load(start, seed=int(status["random"]), work=walker.work)
        status["improved"] = False


def _configure(walker: Walker, search: Search) -> None:
    walker.status["algorithm"] = PUBLISHED if search.algorithm == "annealing" else EXCHANGE
    walker.status["exploration"] = ONE_PROFILE if search.exploration == "profile" else ONE_ATTRIBUTE
    walker.status["hyperbolic"] = search.cooling != "geometric"


def step(bench: Workbench, chain: Chain) -> None:
    """Take the current start a bounded way further."""
    problem, plan, walker, search = bench.problem, bench.plan, bench.walker, bench.problem.search
    seed, spent_before = problem.seed_for(chain.number, chain.steps, 1), bench.spent
    nodes = problem.nodes.pinned(2 * plan.draws(plan.chain_work))
    if not chain.run:
        chain.run = {"ends": chain.spent + chain.allowance(bench)}
        start = chain.new_start(bench)
        walker.use(nodes)
        walker.load(start, seed=seed)
        begin(walker, search)
    else:
        walker.use(nodes)
        standing = walker.load(best := problem.unpack(chain.run["best"]))
        walker.load(problem.unpack(chain.run["design"]), seed=seed, work=walker.work)
        walker.remember(best, standing)
        _configure(walker, search)
        for name in _CARRIED:
            walker.status[name] = chain.run[name]

    left = (chain.run["ends"] - chain.spent) * (0.7 * WORK_PER_SECOND if plan.timed else 1)
    ended = walker.advance(max(min(max(_STEP_WORK, 20 * plan.refresh * walker.draws / BATCH), left), 1e5))
    # With `seconds` alone, time is the stopping criterion, as in the paper's comparison at equal time.
    ended &= not (search.algorithm == "annealing" and plan.timed and search.starts is None)

    chain.run |= {name: walker.status[name].item() for name in _CARRIED}
    chain.run |= {"design": problem.pack(walker.design), "best": problem.pack(walker.best)}
    chain.run["leader"] = candidate = bench.best_of(walker)
    spent = chain.spent + bench.spent - spent_before
    if ended or spent >= chain.run["ends"]:
        chain.offer(candidate)
        chain.cut_short += not ended and (search.starts is not None or (chain.starts == 1 and not plan.timed))
        chain.end_run(bench, last=spent >= plan.chain_budget)
