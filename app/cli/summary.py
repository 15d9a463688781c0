"""A mechanism's figures, for a person to read."""

import math

from app.cli.terminal import table
from mechanisms import Estimate, Mechanism, Report

CAPACITIES_SHOWN = 5
_BASES = {"theorem": "by theorem", "exact_value": "by its exact value", "simulation": "by simulation"}


def heading(report: Report) -> str:
    return f"{report.name or 'Unnamed problem'} ({report.kind}, policy: {report.policy})"


def summary(mechanism: Mechanism) -> list[str]:
    report = mechanism.report
    measure = "revenue less costs" if report.kind == "pricing" else "value"
    unit = f", in {report.currency}" if report.currency else ""
    guarantee = "none, for a single price or a given order"
    if report.guarantee is not None and report.guarantee_basis:
        guarantee = (
            f"at least {_floor(report.guarantee)} of the best policy, {_BASES[report.guarantee_basis]}"
        )
    return [
        heading(report),
        "",
        f"Expected {measure}{unit}:",
        *_comparison(report),
        "",
        f"Certified: at least {_floor(report.certified_ratio)} of the upper bound",
        f"Guarantee: {guarantee}",
        *_capacities(mechanism),
        *(f"Note: {note}" for note in report.notes),
    ]


def _comparison(report: Report) -> list[str]:
    bound, others = report.upper_bound, report.benchmarks
    estimates: dict[str, Estimate | None] = {
        "This mechanism": report.expected_value,
        "The paper's policy": others.rounding,
    }
    if report.kind == "pricing":
        price = others.single_price and others.single_price.price
        at = "" if price is None else " (" + f"{price:,}".removesuffix(".0") + ")"
        estimates[f"Best single price{at}"] = others.single_price
        estimates["Optimal auction"] = others.optimal_auction
    else:
        estimates["Best greedy policy"] = others.greedy
    rows = [("", "mean", "of bound", "")]
    for name, estimate in estimates.items():
        if estimate is None:
            rows.append((name, "-", "-", "does not apply, or is too costly"))
            continue
        method = "exact"
        if estimate.runs:
            method = f"standard error {_amount(estimate.std_error, bound)}, {estimate.runs:,} runs"
        share = f"{estimate.mean / bound:.1%}" if bound else "-"
        rows.append((name, _amount(estimate.mean, bound), share, method))
    rows.append(("Upper bound", _amount(bound, bound), "", "no policy can expect more"))
    return table(rows, "<>><")


def _capacities(mechanism: Mechanism) -> list[str]:
    bound = mechanism.report.upper_bound
    binding = [each for each in mechanism.relaxation.capacities if each.value > 1e-9 * bound]
    binding.sort(key=lambda each: -each.value)
    rows = [
        (each.name or each.pointer, f"now {each.capacity:,}", f"+{_amount(each.value, bound)}")
        for each in binding[:CAPACITIES_SHOWN]
    ]
    if not rows:
        return []
    some = f" (the top {len(rows)} of {len(binding):,})" if len(binding) > len(rows) else ""
    return ["", f"What one more unit adds to the relaxation, at the margin{some}:", *table(rows, "<<>")]


def _amount(value: float, scale: float) -> str:
    """Two decimals, or as many as show `scale` to four digits."""
    decimals = max(2, 3 - math.floor(math.log10(scale))) if scale > 0 else 2
    return f"{value:,.{decimals}f}"


def _floor(share: float) -> str:
    """An assurance is never rounded up."""
    return f"{max(0, math.floor(round(share * 1000, 6))) / 10:.1f}%"
