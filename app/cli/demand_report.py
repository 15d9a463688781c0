"""The report on a model of demand, for a person to read."""

from __future__ import annotations

from typing import TYPE_CHECKING

from app.cli.terminal import table

if TYPE_CHECKING:
    from mechanisms import DemandReport

_PRICE_EFFECTS = {
    "clear": "clear. Like customers got different prices, and their answers differ with them.",
    "weak": "weak. The log only hints at what another price would do, so try more varied prices.",
    "unknown": "unknown. Like customers got like prices, so the log cannot tell what another price would do.",
}
_LONGEST_VALUE = 24  # characters, so that a row fits a terminal


def report_lines(report: DemandReport, scale: str | None) -> list[str]:
    """Without the warnings, which the command prints as it does for any fit."""
    prices = f"{_shown(report.price_range.low)} to {_shown(report.price_range.high)}"
    losses = [("This model", report.log_loss), ("One curve for everyone", report.log_loss_one_curve)]
    tenths = [
        (f"{each.predicted:.1%}", f"{each.seen:.1%}", f"{each.rows:,.0f}") for each in report.calibration
    ]
    return [
        f"Fitted to {report.rows:,.0f} offers, of which {report.accepted:,.0f} "
        f"({report.accepted / report.rows:.1%}) were accepted.",
        f"Prices seen: {prices}{f' times {scale}' if scale else ''}. Outside them the model is a guess.",
        f"The effect of price is {_PRICE_EFFECTS[report.price_effect]}",
        "",
        "Log loss on rows left out of the fit (lower is better):",
        *table([(name, f"{loss:.4f}") for name, loss in losses], "<>"),
        "",
        "What each column does to acceptance, the strongest first:",
        *table(_effects(report), "<<"),
        "",
        "Calibration, for each tenth of the rows left out:",
        *table([("predicted", "seen", "rows"), *tenths], ">>>"),
    ]


def _effects(report: DemandReport) -> list[tuple[str, str]]:
    rows = []
    for effect in sorted(report.effects, key=lambda each: (not each.adds, -each.size)):
        points = sorted(effect.points, key=lambda point: point.acceptance)
        if effect.adds and points:
            low, high = (f"{each.acceptance:.0%} at {_shown(each.value)}" for each in (points[0], points[-1]))
            rows.append((effect.name, f"from {low} to {high}"))
        else:
            rows.append((effect.name, "adds nothing" if points else "was left out"))
    return rows


def _shown(value: float | str) -> str:
    if isinstance(value, str):
        return repr(value if len(value) <= _LONGEST_VALUE else f"{value[:_LONGEST_VALUE]}…")
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
