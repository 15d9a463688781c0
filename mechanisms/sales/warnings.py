"""The words for a sale whose world is not as its design said."""

from mechanisms.demand.surprises import Answers, Visits
from mechanisms.formats.seller import Warnings

SURPRISES = ("demand", "traffic")
_LEARNS = "Prices are following."
_DOES_NOT = 'Prices do not follow, because the sale does not learn: revise its problem, or set "learn": true.'


def demand_warning(answers: Answers, learns: bool) -> Warnings:
    if not (sign := answers.surprise()):
        return {}
    found = (
        f"Demand is {'higher' if sign > 0 else 'lower'} than designed for, by more than chance explains: "
        f"{answers.accepted:,} of the first {answers.accepted + answers.refused:,} answers were a yes, "
        f"where {answers.expected:,.1f} were expected."
    )
    return {"demand": f"{found} {_LEARNS if learns else _DOES_NOT}"}


def traffic_warning(visits: Visits, due: float, learns: bool) -> Warnings:
    if not (sign := visits.surprise(due)):
        return {}
    found = (
        f"Traffic is {'higher' if sign > 0 else 'lower'} than designed for, by more than chance explains: "
        f"{visits.visitors:,} visitors had asked by {visits.latest:.0%} of the sale, "
        f"where {due:,.0f} were expected."
    )
    return {"traffic": f"{found} {_LEARNS if learns else _DOES_NOT}"}
