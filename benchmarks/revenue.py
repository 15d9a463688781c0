"""What each policy earns, as a share of the upper bound."""

import mechanisms
from benchmarks.markdown import heading, row
from benchmarks.problems import Json, long_shot, pricing

FAMILIES = (
    *("one item", "uniform", "partition", "laminar", "graphic", "transversal", "linear"),
    *("two partitions", "three partitions"),
)


def compare(label: str, problem: Json) -> None:
    report = mechanisms.design(problem).report
    try:
        optimum = mechanisms.design(problem | {"policy": "exact"}).report.expected_value
    except mechanisms.ProblemError:
        optimum = None
    value, others = report.expected_value, report.benchmarks
    figures = (
        others.rounding,
        others.single_price,
        others.fixed_prices,
        value,
        optimum,
        others.optimal_auction,
    )
    shares = [each and f"{each.mean / report.upper_bound:.3f}" for each in figures]
    row(label, f"{report.upper_bound:.0f}", *shares, report.policy, f"{value.std_error / value.mean:.2%}")


def main() -> None:
    columns = (
        "Bound",
        "Paper's policy",
        "Single price",
        "Fixed prices",
        "`auto`",
        "Optimum",
        "Myerson",
        "`auto` uses",
        "Error",
    )
    heading("Revenue", "Problem", *columns)
    for family in ("graphic", "three partitions"):
        compare(f"{family}, 10", pricing(family, 10))
    for family in ("uniform", "laminar"):
        compare(f"{family}, 21", pricing(family, 21))
    for family in FAMILIES:
        compare(f"{family}, 40", pricing(family, 40))
    for family in ("one item", "graphic", "transversal", "three partitions", "five partitions"):
        compare(f"hard: {family}, 40", pricing(family, 40, values=long_shot))
    compare("hard: five partitions, 10", pricing("five partitions", 10, values=long_shot))
    compare("five partitions, 40", pricing("five partitions", 40))
