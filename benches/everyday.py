#!/usr/bin/env python3
"""Fifteen everyday problems, written with expressions: their lines, and the CPU time to build and prove them.

Run `pip install .` first.
With --against, the data comes from another module's PROBLEMS. Each of those also has `check(plan)`, and the same model
written by names (`softarc`) and for CP-SAT (`cpsat`). The first is raced, and the lines of the second are counted.
"""

import argparse
import inspect
import math
import runpy
import sys
import time
from collections import Counter
from collections.abc import Callable
from itertools import combinations
from random import Random
from statistics import geometric_mean
from types import SimpleNamespace as Data
from typing import Any

import numpy as np

import softarc as sa

SHIFT_SECONDS = 0.05


def nurses(m: sa.Model, p: Any) -> Any:
    x = m.variables("shift", (p.nurses, p.days), range(4))
    off, today, tomorrow = x == 0, x[:, :-1], x[:, 1:]
    m.add((tomorrow == 0) | (tomorrow >= today))
    m.add(off.windows(p.longest + 1).any(-1), (~off).sum(1).between(p.least, p.most))
    m.add((x == shift).sum(0) >= need for shift, need in p.cover.items())
    m.add(off[:, :-2] | ~off[:, 1:-1] | off[:, 2:], penalty=3)
    m.add(~off[:, :-2] | off[:, 1:-1] | ~off[:, 2:], penalty=4)
    m.minimise(np.array(p.wish) * (x[..., None] == range(4)))
    return x


def exams(m: sa.Model, p: Any) -> Any:
    rooms = len(p.seats)
    slot = m.variables("slot", p.exams, range(p.periods * rooms))
    period, room = slot // rooms, slot % rooms
    m.all_different(slot)
    m.add(sa.array(p.seats)[room] >= [p.size[exam] for exam in range(p.exams)])
    for (e, f), both in p.shared.items():
        m.add(period[e] != period[f])
        m.add(abs(period[e] - period[f]) != 1, penalty=both)
    m.minimise(sa.array(p.rent)[room], 5 * (period >= p.periods - 2))
    return list(zip(period, room, strict=True))


def wedding(m: sa.Model, p: Any) -> Any:
    table = m.variables("table", p.guests, range(p.tables))
    m.cardinality(table, dict.fromkeys(range(p.tables), (0, p.seats)))
    m.add(table[g] == table[h] for g, h in p.couples)
    m.minimise(weight * (table[g] != table[h]) for (g, h), weight in p.friends.items())
    m.minimise(weight * (table[g] == table[h]) for (g, h), weight in p.foes.items())
    return table


def warehouses(m: sa.Model, p: Any) -> Any:
    site, is_open = m.variables("site", p.shops, range(p.sites)), m.booleans("open", p.sites)
    serves = site[:, None] == range(p.sites)
    m.add(serves.implies(is_open), p.demand @ serves <= is_open * p.capacity)
    m.minimise(is_open @ p.rent, serves * p.cost)
    return site


def assignment(m: sa.Model, p: Any) -> Any:
    agent = m.variables("agent", p.jobs, range(p.agents))
    does = agent[:, None] == range(p.agents)
    m.add((does * p.hours).sum(0) <= p.capacity)
    m.minimise(does * p.cost)
    return agent


def knapsack(m: sa.Model, p: Any) -> Any:
    take = m.booleans("take", p.items)
    m.add(p.weights @ take <= p.capacity, (~(take[i] & take[j]) for i, j in p.conflicts))
    m.maximise(take @ p.profit)
    return take


def job_shop(m: sa.Model, p: Any) -> Any:
    machine, duration = np.moveaxis(p.jobs, -1, 0)
    start = m.variables("start", duration.shape, range(p.horizon))
    end = start + duration
    m.add(end[:, :-1] <= start[:, 1:])
    for each in np.unique(machine):
        m.disjunctive(zip(start[machine == each], duration[machine == each], strict=True))
    late = [sa.max(0, finish - due) for finish, due in zip(end[:, -1], p.due, strict=True)]
    m.minimise(sa.array(late) @ p.weight if p.tardiness else end[:, -1].max())
    return start


def salesman(m: sa.Model, p: Any) -> Any:
    after = m.variables("after", len(p.cities), lambda city: set(p.cities) - {city})
    m.circuit(after)
    m.minimise(sa.array(p.distance)[p.cities, after])
    return after


def latin(m: sa.Model, p: Any) -> Any:
    cell = m.variables("cell", (p.n, p.n), range(p.n))
    for line in [*cell, *cell.T]:
        m.all_different(line)
    m.minimise(map(sa.element, p.cost, cell.flat))
    return cell.flat


def colouring(m: sa.Model, p: Any) -> Any:
    colour = m.variables("colour", p.vertices, range(p.colours))
    m.add(colour[u] != colour[v] for u, v in p.edges)
    m.minimise(map(sa.element, p.cost, colour))
    return colour


def bin_packing(m: sa.Model, p: Any) -> Any:
    place, used = m.variables("bin", p.items, range(p.bins)), m.booleans("used", p.bins)
    m.bin_packing(place, p.size, p.capacity * used)
    m.add(used[1:] <= used[:-1])
    m.minimise(used)
    return place


def curriculum(m: sa.Model, p: Any) -> Any:
    term = m.variables("term", p.courses, range(p.terms))
    m.add(term[c] < term[d] for c, d in p.before)
    m.cardinality(term, dict.fromkeys(range(p.terms), (p.fewest, p.most)))
    m.minimise((p.credits @ (term[:, None] == range(p.terms))).max())
    return term


MODELS: dict[str, Callable[[sa.Model, Any], Any]] = {
    "nurses": nurses,
    "understaffed": nurses,
    "exams": exams,
    "wedding": wedding,
    "warehouses": warehouses,
    "assignment": assignment,
    "assignment100": assignment,
    "knapsack": knapsack,
    "jobshop6": job_shop,
    "jobshop10": job_shop,
    "salesman": salesman,
    "latin": latin,
    "colouring": colouring,
    "binpacking": bin_packing,
    "curriculum": curriculum,
}


def draw_data(seed: int) -> dict[str, Data]:
    random, numbers = Random(seed), np.random.default_rng(seed)

    def draw(least: int, most: int, *shape: int) -> Any:
        return numbers.integers(least, most + 1, shape)

    def pairs(among: int, count: int) -> list[tuple[int, int]]:
        return random.sample(list(combinations(range(among), 2)), count)

    def distances(rows: Any, columns: Any) -> Any:
        return np.linalg.norm(rows[:, None] - columns, axis=-1).round().astype(int)

    def ward(staff: int) -> Data:
        wish = draw(0, 5, staff, 14, 4)
        return Data(nurses=staff, days=14, cover={1: 3, 2: 3, 3: 2}, least=8, most=10, longest=5, wish=wish)

    def agency(jobs: int, agents: int) -> Data:
        hours, cost = draw(5, 25, jobs, agents), draw(10, 50, jobs, agents)
        return Data(jobs=jobs, agents=agents, hours=hours, cost=cost, capacity=hours.sum(0) * 4 // (5 * agents))

    def shop(size: int, longest: int, tardiness: bool) -> Data:
        durations = draw(1, longest, size, size)
        jobs, work = np.stack([[numbers.permutation(size) for _ in durations], durations], -1), durations.sum(1)
        weight = 2 ** draw(0, 2, size)
        return Data(jobs=jobs, due=work * 13 // 10, weight=weight, tardiness=tardiness, horizon=2 * work.max())

    students = [sorted(random.sample(range(first, first + 8), 3)) for first in random.choices(range(0, 23, 4), k=200)]
    size, shared = Counter(np.ravel(students)), Counter(pair for own in students for pair in combinations(own, 2))
    ties, couples = pairs(40, 110), [(guest, guest + 1) for guest in range(0, 20, 2)]
    friends = dict(zip(ties[:85], draw(1, 5, 85), strict=True))
    foes = dict(zip(ties[85:], draw(3, 10, 25), strict=True))
    demand, room = draw(5, 35, 40), draw(120, 260, 12)
    haulage = demand[:, None] * distances(draw(0, 99, 40, 2), draw(0, 99, 12, 2)) // 10
    weights, cities = draw(1, 100, 5, 60), draw(0, 999, 20, 2)
    profit = weights.sum(0) // 5 + draw(1, 50, 60)
    return {
        "nurses": ward(12),
        "understaffed": ward(11),
        "exams": Data(exams=28, periods=10, seats=[25, 40, 90], rent=[0, 1, 3], size=size, shared=shared),
        "wedding": Data(guests=40, tables=5, seats=8, couples=couples, friends=friends, foes=foes),
        "warehouses": Data(sites=12, shops=40, demand=demand, capacity=room, rent=room + 150, cost=haulage),
        "assignment": agency(40, 6),
        "assignment100": agency(100, 10),
        "knapsack": Data(
            items=60, weights=weights, capacity=weights.sum(1) // 4, profit=profit, conflicts=pairs(60, 60)
        ),
        "jobshop6": shop(6, 10, tardiness=True),
        "jobshop10": shop(10, 99, tardiness=False),
        "salesman": Data(cities=range(20), distance=distances(cities, cities)),
        "latin": Data(n=8, cost=draw(1, 20, 64, 8)),
        "colouring": Data(vertices=60, colours=6, edges=pairs(60, 260), cost=draw(1, 20, 60, 6)),
        "binpacking": Data(items=40, bins=20, capacity=150, size=draw(20, 100, 40)),
        "curriculum": Data(courses=46, terms=8, fewest=2, most=10, credits=draw(1, 5, 46), before=pairs(46, 38)),
    }


def lines(function: Callable[..., Any]) -> int:
    return sum(bool(line.strip()) for line in inspect.getsourcelines(function)[0])


def run(write: Callable[[sa.Model], Any], model: sa.Model, limit: float) -> tuple[sa.Result, Any, float]:
    """A run with no proof counts as twice the limit."""
    began = time.process_time()
    plan = write(model)
    result = model.solve(time_limit=limit)
    return result, plan, time.process_time() - began if result.status in ("optimal", "unsatisfiable") else 2 * limit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", metavar="NAME", help=", ".join(MODELS))
    parser.add_argument("--limit", type=float, default=5, help="seconds for each solve")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--against", metavar="MODULE.py")
    arguments = parser.parse_args()
    rivals = runpy.run_path(arguments.against)["PROBLEMS"] if arguments.against else {}
    data = {name: make(Random(arguments.seed)) for name, make in rivals.items()} or draw_data(arguments.seed)

    ours, theirs = [], []
    for name in arguments.only or MODELS:
        write, problem = MODELS[name], data[name]
        result, plan, seconds = run(lambda m: write(m, problem), sa.Model(), arguments.limit)  # noqa: B023
        ours.append(seconds)
        print(f"{name:14}{lines(write):3} lines  {result.status:14}{result.cost!s:>6}{seconds:7.2f} s", end="")
        if rivals:
            if result.solutions:
                values = np.array(result[plan]).tolist()
                cost = problem.check([tuple(row) for row in values] if name == "exams" else values)
                if cost != result.cost and result.status == "optimal":
                    sys.exit(f"\nthe plan costs {cost}")
            other, _, seconds = run(problem.softarc, sa.Model(maximise=hasattr(problem, "maximise")), arguments.limit)
            theirs.append(seconds)
            print(f" | by names {other.status:14}{other.cost!s:>6}{seconds:7.2f} s", end="")
            print(f" | CP-SAT {lines(problem.cpsat):2} lines", end="")
            if result.status == other.status == "optimal" and result.cost != other.cost:
                sys.exit("\nthe optima differ")
        print(flush=True)
    for title, times in ("expressions", ours), ("by names", theirs):
        if times:
            proved = sum(not math.isclose(seconds, 2 * arguments.limit) for seconds in times)
            mean = geometric_mean(seconds + SHIFT_SECONDS for seconds in times) - SHIFT_SECONDS
            print(f"{title}: {proved} of {len(times)} proved, shifted geometric mean {mean:.3f} s")


if __name__ == "__main__":
    main()
