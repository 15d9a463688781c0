"""Large matching and coverage problems: time, memory, and value against the bound."""

import time

from benchmarks.markdown import heading, row, verdict
from benchmarks.problems import coverage, matching
from benchmarks.serving import peak_gib, warm_server
from benchmarks.yardstick import yardstick


def main() -> None:
    columns = "Paper's policy", "Greedy", "`auto`", "`auto` uses", "Design", "Target", "Memory", "Target"
    heading("Probing and matching", "Problem", "Bound", *columns)
    for label, problem in (
        ("Matching, 5,000 edges", matching(5000)),
        ("Coverage, 1,000 elements", coverage(1000)),
    ):
        with warm_server() as server:
            started = time.perf_counter()
            mechanism = server.call("POST", "/v1/mechanisms", problem, status=201)
            took, memory = (time.perf_counter() - started) / yardstick(), peak_gib(server)
        bound, others = mechanism["upper_bound"], mechanism["benchmarks"]
        values = others["rounding"], others["greedy"], mechanism["expected_value"]
        shares = [value and f"{value['mean'] / bound:.3f}" for value in values]
        costs = f"{took:.2f} T", verdict(took, 10), f"{memory:.2f} GiB", verdict(memory, 2)
        row(label, f"{bound:.0f}", *shares, mechanism["policy"], *costs)
