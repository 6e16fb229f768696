"""Five jobs on four machines, finished as early as possible. One machine may also be serviced, for a reward."""

import numpy as np

import softarc

MACHINE = np.array([[0, 1, 2, 3], [1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0], [0, 2, 3, 1]])
DURATION = np.array([[3, 2, 5, 2], [4, 3, 2, 4], [2, 5, 3, 3], [3, 2, 4, 5], [4, 3, 3, 2]])
HORIZON, SERVICE = 40, 4

model = softarc.Model()
start = model.variables("start", DURATION.shape, range(HORIZON))
end = start + DURATION
service, is_serviced = model.variable("service", range(5, 15)), model.boolean("is serviced")

model.add(end[:, :-1] <= start[:, 1:])
for machine in range(4):
    tasks = list(zip(start[machine == MACHINE], DURATION[machine == MACHINE], strict=True))
    model.disjunctive([*tasks, (service, SERVICE, is_serviced)] if machine == 0 else tasks)
makespan = end[:, -1].max()
model.minimise(makespan - 2.5 * is_serviced)

result = model.solve(time_limit=10)
assert result.cost is not None
chart = np.full((4, result[makespan]), ".")
for (job, step), time in np.ndenumerate(result[start]):
    chart[MACHINE[job, step], time : time + DURATION[job, step]] = "ABCDE"[job]
if result[is_serviced]:
    chart[0, result[service] : result[service] + SERVICE] = "#"
print(f"{result.status}: done at {result[makespan]}, {'with' if result[is_serviced] else 'without'} the service (#)\n")
for machine, row in enumerate(chart):
    print(f"machine {machine}  {''.join(row)}")
