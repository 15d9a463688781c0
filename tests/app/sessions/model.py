"""A plain model of a sale with two cabins under one total. It says what each request must do."""

from collections import Counter

from tests.mechanisms.policies.planned import buyers

ANSWERS = ("accepted", "rejected", "no_reply")


def two_cabins(front=2, back=3, total=4, **fields):
    limits = ((["front"], front), (["back"], back), (["front", "back"], total))
    return {
        "agents": [buyers("front", 25, 0, 0, 40, 90), buyers("back", 35, 0, 0, 20, 50)],
        "constraints": [
            {"type": "laminar", "groups": [{"members": each, "capacity": n} for each, n in limits]}
        ],
        **fields,
    }


class Model:
    def __init__(self, rounds, hold):
        self.rounds, self.hold, self.limits, self.offers = rounds, hold, (2, 3, 4), {}
        self.first = {}

    def steps(self, outcome):
        return [step for step, offer in self.offers.items() if offer["outcome"] == outcome]

    def fits(self, steps, limits=None):
        cabins = Counter(self.offers[step]["agent"].split("#")[0] for step in steps)
        return all(map(int.__le__, (cabins["front"], cabins["back"], len(steps)), limits or self.limits))

    def end(self, step, outcome):
        self.first.setdefault(step, outcome)
        self.offers[step]["outcome"] = outcome

    def withdraw(self):
        kept = self.steps("accepted")
        for step in self.steps(None):
            if not self.fits([*kept, step]):
                self.end(step, "withdrawn")
            elif self.hold:
                kept.append(step)

    def respond(self, step, outcome):
        """The status, and whether it is marked as a repeat."""
        if step not in self.offers:
            return 409, False
        if self.offers[step]["outcome"] is None:
            self.end(step, outcome)
            self.withdraw()
            return 200, False
        if outcome in (self.offers[step]["outcome"], self.first[step]):
            return 200, True
        return 200 if self.first[step] not in ANSWERS and outcome != "accepted" else 409, False

    def correct(self, step, outcome):
        now = self.offers[step]["outcome"] if step in self.offers else None
        if now == outcome:
            return 200, True
        holds = self.steps(None) if self.hold else []
        is_possible = (
            now == "accepted"
            if outcome == "released"
            else now and self.fits([*self.steps("accepted"), *holds, step])
        )
        if is_possible:
            self.end(step, outcome)
            self.withdraw()
        return 200 if is_possible else 409, False

    def revise(self, limits):
        if not self.fits(self.steps("accepted"), limits):
            return 409, False
        self.limits = limits
        self.withdraw()
        return 201, False

    def expire(self):
        for step in self.steps(None):
            self.end(step, "expired")

    def check(self, session, stored):
        """Known offers stand as the model says. New ones are one legal round, made when none was open."""
        known, new = stored[: len(self.offers)], stored[len(self.offers) :]
        essentials = [
            [(each["agent"], each["price"], each["outcome"]) for each in side]
            for side in (known, self.offers.values())
        ]
        assert essentials[0] == essentials[1]
        assert not (new and self.steps(None)) and len(new) <= (len(new) if self.rounds else 1)
        self.offers |= {offer["step"]: offer for offer in new}
        sold, waiting = self.steps("accepted"), self.steps(None)
        assert all(offer["outcome"] is None for offer in new)
        assert len({offer["agent"] for offer in stored}) == len(stored)
        assert all(
            self.fits(sold + each) for each in ([waiting] if self.hold else [[step] for step in waiting])
        )
        assert self.fits(sold) and session["round"] <= (self.rounds or len(stored))
        assert session["revenue"] == sum(self.offers[step]["price"] for step in sold)
        assert (session["status"], session["open_offers"]) == (
            "active" if waiting else "completed",
            len(waiting),
        )
        assert (session["offer"] or {}).get("step") == min(waiting, default=None)
