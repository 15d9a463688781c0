"""A mechanism's figures, for a person to read."""

import math

from app.cli.terminal import table
from mechanisms import Estimate, Forecast, Mechanism, Report, UnitGain
from mechanisms.hosting import stated_in

CAPACITIES_SHOWN = 5  # those that gain most; more would push the figures off the screen
_BASES = {"theorem": "by theorem", "exact_value": "by its exact value", "simulation": "by simulation"}
_FORECAST = (
    "What to expect",
    "The forecast averages over the demand curves that fit your data, so it allows for the error in it.",
)
_CAUTIOUS = (
    "If fewer accept than expected",
    "The design plans for a cautious demand curve, on which fewer accept than your data suggests.",
    "The figures below, even the bounds, take that curve as true. Do not compare them with the forecast.",
)
_NOISE = 2  # standard errors: chance alone makes a larger gap about one time in twenty
_ROUNDING = 1e-9  # as a share: two exact figures may differ by this much, and still be level


def heading(report: Report) -> str:
    manner, noun = "held" if report.hold else "first-come", "round" if report.rounds == 1 else "rounds"
    rounds = f", {report.rounds} {manner} {noun}" if report.rounds else ""
    kind = "buying" if report.side == "buy" else report.kind
    return f"{report.name or 'Unnamed problem'} ({kind}{rounds}, policy: {report.policy})"


def summary(mechanism: Mechanism) -> list[str]:
    """A forecast rests on another demand than all other figures, so it has a part to itself."""
    report = mechanism.report
    lines = [heading(report), "", *_against_today(report)]
    if report.forecast:
        lines += [*_part(*_FORECAST), *_forecast(report.forecast, _measure(report)), "", *_part(*_CAUTIOUS)]
    return [
        *lines,
        f"Expected {_measure(report)}:",
        *_comparison(report),
        "",
        *_gain(report),
        f"Certified: at least {_floor(report.tight_ratio)} of what any policy can earn"
        f" ({_floor(report.certified_ratio)} of the relaxation)",
        f"Guarantee: {_guarantee(report)}",
        *_capacities(mechanism),
        *([""] if report.notes else []),
        *(f"Note: {note}" for note in report.notes),
    ]


def _against_today(report: Report) -> list[str]:
    if (stated := stated_in(report)) is None or (today := report.benchmarks.baseline) is None:
        return []
    if report.policy == "baseline":
        return ["This mechanism sells at today's prices.", ""]
    ours, theirs, gain = (_amount(each, max(stated)) for each in (*stated, stated.gain))
    figures = f"{ours} against {theirs}, {'as forecast' if report.forecast else 'as expected'}"
    # A forecast plays both on the same curves and draws, and states no error of its own.
    noise = 0 if report.forecast else _NOISE * math.hypot(report.expected_value.std_error, today.std_error)
    if stated.gain > noise:
        share = f" ({stated.gain / stated.baseline:+.1%})" if stated.baseline > 0 else ""
        return [f"Gain over today's prices: +{gain} a sale{share}; {figures}", ""]
    verdict = "they earn more than this mechanism" if stated.gain < -noise else "they do as well"
    return [f"No gain over today's prices: {verdict}; {figures}", ""]


def _part(title: str, *sentences: str) -> list[str]:
    return [title, "-" * len(title), *sentences, ""]


def _measure(report: Report) -> str:
    measure = "revenue less costs" if report.kind == "pricing" else "value"
    measure = "savings" if report.side == "buy" else measure
    return f"{measure}, in {report.currency}" if report.currency else measure


def _guarantee(report: Report) -> str:
    if report.guarantee is not None and report.guarantee_basis:
        return f"at least {_floor(report.guarantee)} of the best policy, {_BASES[report.guarantee_basis]}"
    if report.forecast:
        return "none, as the demand is only estimated"
    return "none, for rounds, arrivals, fixed prices or a given order"


def _forecast(forecast: Forecast, measure: str) -> list[str]:
    mean, low, high, fixed = (
        _amount(each, forecast.high)
        for each in (forecast.mean, forecast.low, forecast.high, forecast.fixed_prices)
    )
    gain = (
        f" ({forecast.mean / forecast.fixed_prices - 1:+z.1%} for this mechanism)"
        if forecast.fixed_prices
        else ""
    )
    return [
        f"Forecast of {measure}: {mean}, and four times in five from {low} to {high}",
        f"With one fixed price a segment: {fixed}{gain}",
    ]


def _comparison(report: Report) -> list[str]:
    bound, others = report.tight_bound, report.benchmarks
    estimates: dict[str, Estimate | None] = {"This mechanism": report.expected_value}
    if report.kind == "pricing":
        price = others.single_price and others.single_price.price
        at = "" if price is None else " (" + f"{price:,}".removesuffix(".0") + ")"
        if others.baseline:
            estimates["Today's prices"] = others.baseline
        estimates["Best fixed prices"] = others.fixed_prices
        estimates[f"Best single price{at}"] = others.single_price
        estimates["Optimal auction"] = others.optimal_auction
    else:
        estimates["Best greedy policy"] = others.greedy
    if report.rounds:
        estimates["With no deadline"] = others.no_deadline
    else:
        estimates["The paper's policy"] = others.rounding
    rows = [("", "mean", "of bound", "")]
    for name, estimate in estimates.items():
        if estimate is None:
            rows.append((name, "-", "-", "does not apply, or is too costly"))
            continue
        method = "exact"
        if estimate.runs:
            method = f"standard error {_amount(estimate.std_error, bound)}, {estimate.runs:,} runs"
        is_policy = estimate not in (others.optimal_auction, others.no_deadline) or name == "This mechanism"
        share = f"{estimate.mean / bound:.1%}" if bound and is_policy else ""
        rows.append((name, _amount(estimate.mean, bound), share, method))
    under = " on the cautious curve" if report.forecast else ""
    rows.append(("Tightest bound", _amount(bound, bound), "", f"no policy can expect more{under}"))
    rows.append(
        ("Relaxation", _amount(report.upper_bound, bound), "", "a looser bound, from a linear program")
    )
    return table(rows, "<>><")


def _gain(report: Report) -> list[str]:
    """Against the best simple alternative."""
    ours, priced = report.expected_value, report.kind == "pricing"
    rival = report.benchmarks.fixed_prices if priced else report.benchmarks.greedy
    if rival is None or rival.mean <= 0 or report.forecast:
        return []
    difference, noise = ours.mean - rival.mean, _NOISE * math.hypot(ours.std_error, rival.std_error)
    gain = f"{difference / rival.mean:+.1%}" if abs(difference) > noise + _ROUNDING * rival.mean else "level"
    return [f"Against {'one fixed price a segment' if priced else 'the best greedy policy'}: {gain}"]


def _capacities(mechanism: Mechanism) -> list[str]:
    bound, gains = mechanism.report.upper_bound, mechanism.unit_gains()
    shown = sorted(gains, key=lambda each: -(each.gain.mean if each.gain else 0))[:CAPACITIES_SHOWN]
    if not shown:
        return []
    count = len(mechanism.relaxation.capacities)
    some = f" ({len(shown)} of {count:,} capacities)" if count > len(shown) else ""
    rows = [(each.name or each.pointer, f"now {each.capacity:,}", _unit_gain(each, bound)) for each in shown]
    return ["", f"What one more unit adds to this policy{some}:", *table(rows, "<<<")]


def _unit_gain(unit: UnitGain, bound: float) -> str:
    def signed(gain: Estimate) -> str:
        error = _amount(gain.std_error, bound)
        return f"{'-+'[gain.mean >= 0]}{_amount(abs(gain.mean), bound)}" + (
            f" ± {error}" if error.strip("0.") else ""
        )

    if unit.gain is None:
        dual = f"; the relaxation gains {_amount(unit.value, bound)} at the margin" if unit.value > 0 else ""
        return f"not measured{dual}"
    raised = unit.gain_with_enclosing
    return signed(unit.gain) + (
        f", or {signed(raised)} with the limits around it raised too" if raised else ""
    )


def _amount(value: float, scale: float) -> str:
    """Two decimals, or as many as show `scale` to four digits."""
    decimals = max(2, 3 - math.floor(math.log10(scale))) if scale > 0 else 2
    return f"{value:,.{decimals}f}"


def _floor(share: float) -> str:
    """An assurance is never rounded up."""
    return f"{max(0, math.floor(round(share * 1000, 6))) / 10:.1f}%"
