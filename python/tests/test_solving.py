import math
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import softarc


def test_a_result_has_status_cost_bound_and_values(tiny):
    result = tiny.solve(time_limit=10)
    assert (result.status, result.cost, result.lower_bound, result.values) == ("optimal", 3, 3, {"x": 1, "y": "b"})


def test_options_shape_the_answer(tiny):
    assert [solution.cost for solution in tiny.solve(solutions=3).solutions] == [3, 4, 6]
    assert tiny.solve(fix={"x": 0}).values == {"x": 0, "y": "a"}
    assert tiny.solve(upper_bound=math.inf, time_limit=math.inf, start={"y": "c", "gone": 1}).cost == 3
    assert tiny.solve(search="depth-first", consistency="ac", threads=2, seed=5, memory_limit=2**24).cost == 3
    nothing = tiny.solve(upper_bound=3)
    assert (nothing.status, nothing.cost, nothing.values) == ("unsatisfiable", None, {})


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"timeout": 1}, TypeError),
        ({"time_limit": -1}, softarc.ModelError),
        ({"gap": math.nan}, softarc.ModelError),
        ({"solutions": 0}, ValueError),
        ({"search": "fast"}, softarc.ModelError),
        ({"fix": {"x": 7}}, softarc.ModelError),
        ({"fix": {"z": 0}}, softarc.ModelError),
    ],
)
def test_a_bad_option_is_refused(tiny, options, error):
    with pytest.raises(error):
        tiny.solve(**options)


def test_counting_and_explaining(tiny):
    assert tiny.count() == softarc.Count(5, is_exact=True)
    assert tiny.explain() is None
    assert tiny.explain(fix={"x": 1, "y": "a"}).constraints == ["clash"]


def test_a_count_can_pass_64_bits():
    model = softarc.Model()
    for index in range(50):
        model.variable(f"x{index}", range(10))
    assert model.build().count().solutions == 10**50


def test_callbacks_run_on_the_calling_thread(hard):
    solutions, bounds, threads = [], [], set()

    def on_solution(solution):
        solutions.append(solution)
        threads.add(threading.current_thread())

    result = hard.solve(node_limit=300, on_solution=on_solution, on_bound=bounds.append)
    costs = [solution.cost for solution in solutions]
    assert costs == sorted(set(costs), reverse=True)
    assert bounds == sorted(set(bounds))
    assert (result.status, result.solutions, result.lower_bound) == ("satisfiable", solutions[-1:], bounds[-1])
    assert hard.evaluate(result.values).cost == result.cost
    assert threads == {threading.current_thread()}


def test_a_start_is_the_first_solution(hard):
    earlier, solutions = hard.solve(node_limit=300), []
    hard.solve(start=earlier.values, node_limit=1, seed=1, on_solution=solutions.append)
    assert solutions[0].cost == earlier.cost


def test_an_exception_in_a_callback_ends_the_solve(hard):
    with pytest.raises(ZeroDivisionError):
        hard.solve(on_solution=lambda solution: 1 / 0)


def test_other_threads_run_and_can_stop_solves(hard):
    stopper, under_way = softarc.Stopper(), [threading.Event(), threading.Event()]
    with ThreadPoolExecutor(2) as pool:
        solves = [pool.submit(hard.solve, stopper=stopper, on_solution=lambda _, e=e: e.set()) for e in under_way]
        for event in under_way:
            event.wait()
        stopper.stop()
    assert [solve.result().status for solve in solves] == ["satisfiable", "satisfiable"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_raises_keyboard_interrupt(hard, tmp_path):
    hard.write(tmp_path / "hard.wcsp")
    script = """
import signal, softarc
signal.signal(signal.SIGINT, signal.default_int_handler)
softarc.read("hard.wcsp").solve(on_solution=lambda _: print(flush=True))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, text=True, **pipes) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        assert child.communicate()[1].endswith("KeyboardInterrupt\n")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_thousand_solves_do_not_grow_memory():
    def resident_pages_after(rounds):
        for _ in range(rounds):
            model = softarc.Model()
            names = [model.variable(f"x{index}", range(6)) for index in range(5)]
            model.all_different(names)
            model.function(names[:3], lambda a, b, c: a * b - c)
            assert model.solve(on_solution=repr).cost == -5
        return int(Path("/proc/self/statm").read_text().split()[1])

    warm = resident_pages_after(100)
    assert resident_pages_after(1000) - warm < 64
