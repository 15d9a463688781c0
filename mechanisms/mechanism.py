"""A designed mechanism: its figures, its policy, and its saved form."""

import json
import operator
import os
import secrets
import threading
from collections.abc import Iterable
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Self, get_args

from cachetools import LRUCache

from mechanisms.core.instance import Functions, Instance
from mechanisms.core.policy import Policy
from mechanisms.demand.menus import Menus
from mechanisms.documents import checksum, reading
from mechanisms.errors import DocumentError, ProblemError
from mechanisms.evaluation.unit_gains import unit_gains
from mechanisms.formats import planner_for
from mechanisms.numerics.arrays import Document, decode_all, encode_all
from mechanisms.policies.baseline import baseline_policy
from mechanisms.policies.registry import TYPES
from mechanisms.relaxation.summary import Relaxation
from mechanisms.results import Report, Simulation, UnitGain
from mechanisms.sales.checkpoints import NO_TIME, read_checkpoint
from mechanisms.sales.plan import Plan
from mechanisms.sales.records import Answer, Arm, SaleRecord
from mechanisms.sales.replanning import plan_for_time
from mechanisms.sales.session import Listener, Session, start_session
from mechanisms.sales.timing import set_times, turns_to_plan_for
from mechanisms.simulation.runs import simulate

FORMAT = "offerline-mechanism"
_NAMES = {"ordered": "adaptive", "diagram": "exact", "exact_rounds": "exact"}  # of the saved types
_SHORTENED_PLANS = 4  # kept, so that many sales with the same deadline are planned once
_planning = threading.Lock()  # threads share a mechanism, and cvxpy is not thread-safe
VERSIONS = (1, 2)  # 2 only for what the first release would misread


class Mechanism:
    """Made by `design` or `Mechanism.load`. It never changes, so threads can share it."""

    def __init__(
        self,
        report: Report,
        relaxation: Relaxation,
        policy: Policy,
        asked: str = "auto",
        menus: Menus | None = None,
        baseline: Menus | None = None,
    ) -> None:
        """`menus` are all that a new plan may choose from, where the policy itself keeps fewer."""
        self.report, self.relaxation, self._policy = report, relaxation, policy
        self._baseline = baseline
        whole = policy.instance if menus is None else policy.instance.with_menus(menus)
        self._plan = Plan(whole, [policy], asked=asked)
        self._shortened: LRUCache[tuple[int, str], Plan] = LRUCache(_SHORTENED_PLANS)

    def session(
        self,
        seed: int | None = None,
        *,
        offer_seconds: float | None = None,
        closes_at: datetime | None = None,
        now: datetime | None = None,
        on_event: Listener | None = None,
        arm: Arm | None = None,
    ) -> Session:
        """Start a sale. The same seed and outcomes give the same offers.

        Time limits need `now`. `on_event` hears each event's type, and its offer if it has one.
        With the `arm` baseline, the sale is at today's prices, whatever changes.
        """
        record = self._record(secrets.randbelow(2**53) if seed is None else _checked(seed), arm)
        set_times(record, offer_seconds, closes_at, now)
        plan = self._plan_for(arm)
        if (turns := turns_to_plan_for(plan, record)) is not None:
            with _planning:
                if (key := (turns, plan.asked)) not in self._shortened:
                    self._shortened[key] = plan_for_time(plan, record)
                plan = self._shortened[key]
        return start_session(plan, record, on_event)

    def resume(
        self, checkpoint: Document, history: Iterable[Answer], *, on_event: Listener | None = None
    ) -> Session:
        """Continue a session from its `checkpoint()` and `history`, with the same open offers."""
        saved = read_checkpoint(checkpoint)
        session = Session(
            self._plan_for(saved.extras.arm), self._record(saved.seed, saved.extras.arm), on_event
        )
        session.catch_up(checkpoint, history)
        return session

    def _plan_for(self, arm: Arm | None) -> Plan:
        if arm not in (None, *get_args(Arm)):
            raise ProblemError.at("/arm", "must be policy or baseline")
        return self._baseline_plan if arm == "baseline" else self._plan

    @cached_property
    def _baseline_plan(self) -> Plan:
        if self._baseline is None:
            raise ProblemError.at("/arm", "the mechanism's problem has no baseline")
        policy = baseline_policy(planner_for(self._plan.instance).ordering, self._baseline)
        return Plan(policy.instance, [policy], asked="baseline")

    def _record(self, seed: int, arm: Arm | None) -> SaleRecord:
        report = self.report
        return SaleRecord(
            kind=report.kind,
            seed=seed,
            arm=arm,
            arrivals=report.arrivals,
            buying=report.side == "buy",
            created_at=NO_TIME,
        )

    def simulate(self, runs: int | None = None, seed: int = 0) -> Simulation:
        """Play the policy against buyers drawn from the problem's distributions.

        Without `runs` it plays 1,000 sales, or as few as 16 if the policy is costly.
        """
        return simulate(self._policy, runs, _checked(seed))

    def unit_gains(self) -> list[UnitGain]:
        """What one more unit of each of the 12 most valuable capacities adds to this policy's value.

        It designs again for each, within a few seconds in all, so the rule for `design` and threads applies.
        """
        policy = self._policy.base
        name = self.report.policy if policy is self._policy else _NAMES.get(policy.type, policy.type)
        return unit_gains(policy.instance, name, self.relaxation.capacities)

    def to_json(self) -> str:
        instance = self._policy.instance
        document: Document = {
            "format": FORMAT,
            "version": 1 if instance.is_plain else 2,
            "report": self.report.model_dump(mode="json"),
            "instance": instance.to_document(),
            "relaxation": self.relaxation._document,
            "policy": {"type": self._policy.type, **self._policy.to_document()},
        }
        if self._plan.asked != _asked_in(self.report):
            document["policy"]["asked"] = self._plan.asked
        if self._plan.instance is not instance:
            document["policy"]["all_menus"] = encode_all(self._plan.instance.menus)
        if self._baseline is not None:
            document["policy"]["baseline"] = encode_all(self._baseline)
        document["checksum"] = checksum(document["instance"], document["policy"])
        return json.dumps(document, separators=(",", ":"), allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes, functions: Functions | None = None) -> Self:
        """Read what `to_json` or the service's policy route gave. This needs no solver.

        `functions` hands back, by name, any functions of your own that the problem used.
        """
        with reading("mechanism"):
            document = json.loads(text)
            if not isinstance(document, dict) or document.get("format") != FORMAT:
                raise DocumentError("this is not a saved mechanism")
            if document["version"] not in VERSIONS:
                raise DocumentError(f"this release cannot read version {document['version']}; upgrade it")
            if document["checksum"] != checksum(document["instance"], document["policy"]):
                raise DocumentError(
                    "the saved mechanism is damaged or was edited: its checksum does not match"
                )
            report = Report.model_validate(document["report"])
            # The first release did not store the order, but assured nothing in a given one.
            instance = Instance.from_document(document["instance"], functions or {}, report.guarantee is None)
            policy = TYPES[document["policy"]["type"]].from_document(instance, document["policy"])
            relaxation = Relaxation(instance, document["relaxation"])
            saved = document["policy"]
            menus, baseline = (
                decode_all(Menus, saved[key]) if key in saved else None for key in ("all_menus", "baseline")
            )
            return cls(report, relaxation, policy, saved.get("asked") or _asked_in(report), menus, baseline)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the mechanism to a file; a failure leaves any earlier file whole."""
        target = Path(path)
        draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
        try:
            draft.write_text(self.to_json(), encoding="utf-8")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)

    @classmethod
    def load(cls, path: str | os.PathLike[str], functions: Functions | None = None) -> Self:
        return cls.from_json(Path(path).read_bytes(), functions)


def _asked_in(report: Report) -> str:
    """Earlier releases did not store it. `auto` assures something of fixed prices, where it picks them."""
    is_named = report.policy in ("single_price", "fixed_prices") and report.guarantee is None
    return report.policy if is_named or report.policy == "rounding" else "auto"


def _checked(seed: int) -> int:
    if not 0 <= (seed := operator.index(seed)) < 2**63:
        raise ProblemError.at("/seed", "must be from 0 to 2^63 - 1")
    return seed
