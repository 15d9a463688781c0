"""Speed and memory, as ratios within one run."""

import time
from typing import Any

import mechanisms
from benchmarks.markdown import heading, row, verdict
from benchmarks.problems import CONSTRAINTS, Json, pricing
from benchmarks.serving import design_seconds, peak_gib, warm_server
from benchmarks.yardstick import seconds, yardstick, yardstick_problem
from mechanisms.relaxation.linear import solve_relaxation


def in_yardsticks(label: str, measured: float, limit: float) -> None:
    ratio = measured / yardstick()
    row(label, f"{measured:.3g} s", f"{ratio:.3g} T", verdict(ratio, limit))


def scaling() -> None:
    before = None
    for agents in (1_000, 10_000, 100_000):
        with warm_server() as server:
            took = design_seconds(server, yardstick_problem(agents), 3 if agents < 100_000 else 1)
            memory = peak_gib(server)
        if before is None:
            in_yardsticks("Design over HTTP, 1,000 agents", took, 0.1)
        else:
            slower, larger = took / before[0], memory / before[1]
            row(f"Design, {agents:,} agents", f"{took:.3g} s", f"{slower:.1f} × a tenth", verdict(slower, 15))
            row("Its peak memory", f"{memory:.2f} GiB", f"{larger:.1f} × a tenth", verdict(larger, 15))
        before = took, memory
    in_yardsticks("Design over HTTP, 100,000 agents", took, 4)
    row("Peak memory, 100,000 agents", f"{memory:.2f} GiB", None, verdict(memory, 1.2))


def relaxation() -> None:
    problem = mechanisms.parse_problem(yardstick_problem())
    in_yardsticks(
        "Relaxation, 1,000 agents", seconds(lambda: solve_relaxation(problem.reduce().instance)), 0.02
    )


def reacting_prices(server: Any, family: str) -> None:
    """The gain of `auto` over fixed prices is to last as the problem grows."""
    gains = []
    for agents, limit in ((1000, 1), (5000, 8)):
        problem = pricing(family, agents, prices=100)
        took = design_seconds(server, problem, 3 if agents == 1000 else 1)
        in_yardsticks(f"Design, {family}, {agents:,} agents", took, limit)
        newest = server.get("/v1/mechanisms?limit=1")["data"][0]
        report = server.get(f"/v1/mechanisms/{newest['id']}")
        gains.append(report["expected_value"]["mean"] / report["benchmarks"]["fixed_prices"]["mean"] - 1)
    kept = gains[1] / gains[0]
    label = f"Its gain over fixed prices (`{report['policy']}`)"
    row(label, f"{gains[1]:.1%}", f"{kept:.2f} × that at 1,000", verdict(kept, 0.5, True))


def other_matroids() -> None:
    with warm_server() as server:
        reacting_prices(server, "graphic")
        reacting_prices(server, "transversal")
        for family, agents in (("three partitions", 1000), ("linear", 200)):
            took = design_seconds(server, pricing(family, agents, prices=100))
            in_yardsticks(f"Design, {family}, {agents:,} agents", took, 10)
        took, family = max((design_seconds(server, pricing(family, 40)), family) for family in CONSTRAINTS)
        in_yardsticks(f"Design, 40 agents, slowest family ({family})", took, 2)


def step_seconds(mechanism: mechanisms.Mechanism, steps: int) -> tuple[float, float]:
    """The mean and the longest step, over whole sessions in which one buyer in four accepts."""
    times: list[float] = []
    while len(times) < steps:
        session = mechanism.session(len(times))
        while session.offer:
            outcome: mechanisms.Outcome = "rejected" if session.offer.step % 4 else "accepted"
            started = time.perf_counter()
            session.respond(outcome)
            times.append(time.perf_counter() - started)
    return sum(times) / len(times), max(times)


def simulation_speedup(label: str, problem: Json, runs: int) -> None:
    mechanism = mechanisms.design(problem)
    steps = runs * sum(member.approached for member in mechanism.simulate(runs).members)
    simulated = seconds(lambda: mechanism.simulate(runs)) / steps
    ratio = step_seconds(mechanism, 2000)[0] / simulated
    label = f"Simulated step, {label} (`{mechanism.report.policy}`)"
    row(
        label, f"{simulated * 1e6:.3g} µs", f"{ratio:.3g} × faster than a session's", verdict(ratio, 50, True)
    )


def steps() -> None:
    simulation_speedup("1,000 agents", yardstick_problem(), 5000)
    simulation_speedup("graphic, 40 agents", pricing("graphic", 40), 200)
    for label, order in (("`auto`", "free"), ("in a given order", "given")):
        problems = (yardstick_problem(size) | {"order": order} for size in (100, 10_000))
        small, large = (step_seconds(mechanisms.design(each), 20_000)[0] for each in problems)
        ratio = f"{large / small:.2f} × that at 100"
        row(f"Step, 10,000 agents, {label}", f"{large * 1e6:.0f} µs", ratio, verdict(large / small, 2))


def rounding() -> None:
    designs, longest = [], []
    for family in ("uniform", "partition", "laminar", "graphic", "transversal", "linear", "explicit"):
        started = time.perf_counter()
        mechanism = mechanisms.design(pricing(family, 200) | {"policy": "rounding"})
        designs.append((time.perf_counter() - started, family))
        step_seconds(mechanism, 1)  # which may have to compile
        longest.append((1000 * step_seconds(mechanism, 300)[1], family))
    (took, family), (step, step_family) = max(designs), max(longest)
    row(f"`rounding`, 200 agents, slowest design ({family})", f"{took:.2g} s", None, verdict(took, 60))
    row(f"Its longest step ({step_family})", f"{step:.2g} ms", None, verdict(step, 50))


def main() -> None:
    heading("Speed and memory", "Measure", "Measured", "Ratio", "Target")
    row("T, the textbook LP", f"{yardstick():.3g} s", "1 T", None)
    relaxation()
    scaling()
    other_matroids()
    steps()
    rounding()
