"""The algorithms `annealing` (the paper's Algorithm 1) and `coordinate_exchange`, start after start on fixed nodes."""

import math

import numpy as np

from choicekiln_engine.kernel import loops
from choicekiln_engine.kernel.moves import ONE_ATTRIBUTE, ONE_PROFILE
from choicekiln_engine.search.chain import Chain
from choicekiln_engine.search.plan import BATCH, WORK_PER_SECOND
from choicekiln_engine.search.walker import Standing
from choicekiln_engine.search.workbench import Workbench

_STEP_WORK = 1e8


def step(bench: Workbench, chain: Chain) -> None:
    """Take the current start a bounded way further."""
    problem, plan, walker, search = bench.problem, bench.plan, bench.walker, bench.problem.search
    schedule = np.zeros(1, dtype=loops.SCHEDULE)
    if not chain.run:
        ends = chain.spent + chain.allowance(bench)
        start = problem.pack(chain.new_start(bench))
        chain.run = {"ends": ends, "design": start, "best": start, "schedule": schedule[0].item()}
    run = chain.run
    schedule[0] = tuple(run["schedule"])
    walker.use(problem.nodes.pinned(2 * plan.draws(plan.chain_work)))
    best = problem.unpack(run["best"])
    standing = walker.load(best)
    bench.account(walker)
    walker.load(problem.unpack(run["design"]), seed=problem.seed_for(chain.number, chain.steps, 1))
    walker.remember(best, Standing(*standing))

    left = (run["ends"] - chain.spent) * (WORK_PER_SECOND / 2 if plan.timed else 1)
    work = max(min(max(_STEP_WORK, 20 * plan.refresh * walker.draws / BATCH), left), 1e5)
    if search.algorithm == "coordinate_exchange":
        ended = loops.exchange_coordinates(walker.walk, schedule, walker.work + work)
    else:
        exploration = ONE_PROFILE if search.exploration == "profile" else ONE_ATTRIBUTE
        if not schedule["walked"][0]:
            schedule["largest"], schedule["walked"] = _largest_step(bench, chain, exploration), loops.WALK_LENGTH
        hyperbolic = search.cooling != "geometric"
        ended = loops.anneal_as_published(walker.walk, schedule, exploration, hyperbolic, walker.work + work)
        if ended and plan.timed and search.starts is None:
            # Time is then the stopping criterion, as in the paper's comparison at equal time: reheat and go on.
            schedule["k"], schedule["rejected"], ended = 0, 0, False

    run["design"], run["best"], run["schedule"] = *map(problem.pack, (walker.design, walker.best)), schedule[0].item()
    before, out_of_budget = bench.spent, work >= left
    candidate = bench.best_of(walker)
    run["leader"] = candidate
    if ended or out_of_budget:
        chain.offer(candidate)
        chain.cut_short += not ended and (search.starts is not None or (chain.starts == 1 and not plan.timed))
        chain.end_run(bench, single=chain.spent + bench.spent - before >= plan.chain_budget or out_of_budget)


def _largest_step(bench: Workbench, chain: Chain, exploration: int) -> float:
    """The largest change in D_B along a random walk from the start, from which the paper sets T0."""
    walker = bench.walker
    start, standing = walker.design, walker.standing
    values = [standing.value]
    for _ in range(loops.WALK_LENGTH):
        loops.explore(walker.walk, exploration, math.inf)
        values.append(walker.standing.value)
    bench.account(walker)
    walker.load(start, seed=bench.problem.seed_for(chain.number, chain.steps, 2))
    return float(np.abs(np.diff(values)).max())
