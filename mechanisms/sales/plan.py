"""What a session follows: the problem as it stands, and a policy for what is left of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from mechanisms.core.instance import Functions, Instance
from mechanisms.core.policy import Observation, Policy, Run
from mechanisms.demand.surprises import Terms
from mechanisms.documents import checksum, reading
from mechanisms.errors import DocumentError
from mechanisms.numerics.arrays import Document
from mechanisms.policies.registry import TYPES

VERSION = 1


@dataclass(frozen=True, eq=False)
class Plan:
    instance: Instance
    branches: Sequence[Policy]
    """One policy; or, after one open offer, a policy for its refusal and one for its acceptance."""
    first_step: int = 0
    """Earlier offers were made before this plan. It is 0 for a mechanism's own."""
    open_chances: Mapping[int, float] = field(default_factory=dict)
    """By step, for those of them that were still open."""
    revisions: int = 0
    asked: str = "auto"
    """The policy that the problem named."""
    passed: Sequence[int] | None = None
    """The members whose place in a given order had gone by before this plan. Older plans do not say."""
    adjustments: Mapping[str, int] = field(default_factory=dict)
    """Those that `instance` includes."""

    @classmethod
    def of(cls, policy: Policy) -> Self:
        return cls(policy.instance, [policy])

    def with_adjustments(self, adjustments: Mapping[str, int]) -> Self:
        """The same policies, under the capacities as so adjusted."""
        if adjustments == self.adjustments:
            return self
        pointers = {*adjustments, *self.adjustments}
        changes = {each: adjustments.get(each, 0) - self.adjustments.get(each, 0) for each in pointers}
        inner, outer = (
            [each.raised(changes) for each in side] for side in (self.instance.inner, self.instance.outer)
        )
        return replace(
            self, instance=replace(self.instance, inner=inner, outer=outer), adjustments=adjustments
        )

    @property
    def learns(self) -> bool:
        return self.branches[0].type == "learning"

    def terms(self, offer: int) -> Terms:
        """Of an offer that its runs propose; the branches number them alike."""
        return self.branches[0].terms(offer)

    @property
    def run_bytes(self) -> int:
        """About how much memory a session holds for it. A mechanism's own plan is shared."""
        own = sum(array.nbytes for array in self.instance.menus) + 100 * self.instance.size + 2**18
        return self.branches[0].run_bytes + (3 * own * len(self.branches) if self.first_step else 0)

    def hears(self, step: int) -> bool:
        return step >= self.first_step or step in self.open_chances

    def start(self, seed: int) -> Run:
        return self.branches[0].start(seed) if len(self.branches) == 1 else _Fork(self.branches, seed)

    @cached_property
    def document(self) -> Document:
        whole = self.instance.to_document()
        branches = [
            {
                "type": each.type,
                "policy": each.to_document(),
                "instance": _changes(each.instance.to_document(), whole),
            }
            for each in self.branches
        ]
        open_chances = {str(step): repr(chance) for step, chance in self.open_chances.items()}
        parts = {
            "instance": whole,
            "branches": branches,
            "first_step": self.first_step,
            "open": open_chances,
            "revisions": self.revisions,
            "asked": self.asked,
            "passed": self.passed,
            "adjustments": dict(self.adjustments),
        }
        return {"version": VERSION, **parts, "checksum": checksum(parts)}

    @classmethod
    def from_document(cls, document: Document, functions: Functions) -> Self:
        with reading("plan"):
            parts = dict(document)
            if (version := parts.pop("version")) != VERSION:
                raise DocumentError(f"this release cannot read a plan of version {version}; upgrade it")
            if parts.pop("checksum") != checksum(parts):
                raise DocumentError("the saved plan is damaged or was edited: its checksum does not match")
            branches = [
                TYPES[each["type"]].from_document(
                    Instance.from_document(parts["instance"] | each["instance"], functions, False),
                    each["policy"],
                )
                for each in parts["branches"]
            ]
            chances = {int(step): float(chance) for step, chance in parts["open"].items()}
            whole = Instance.from_document(parts["instance"], functions, False)
            asked = parts.get("asked", "rounding" if branches[0].type == "rounding" else "auto")
            return cls(
                whole,
                branches,
                parts["first_step"],
                chances,
                parts["revisions"],
                asked,
                parts.get("passed"),
                parts.get("adjustments", {}),
            )


def _changes(document: Document, base: Document) -> Document:
    return {name: part for name, part in document.items() if part != base[name]}


class _Fork(Run):
    """Waits for the open offer's answer, and then is a run of the branch for that answer."""

    def __init__(self, branches: Sequence[Policy], seed: int) -> None:
        self._branches, self._seed = branches, seed
        self._run: Run | None = None
        self._step = 0

    def propose_round(self, step: int) -> list[tuple[int, int]]:
        return self._run.propose_round(step) if self._run else []

    def observe(self, step: int, member: int, accepted: bool) -> None:
        if self._run:
            self._run.observe(step, member, accepted)
        else:
            self._run, self._step = self._branches[accepted].start(self._seed), step

    def learn(self, answers: Iterable[Observation]) -> None:
        if self._run:
            # Its branch was planned with that sale made.
            self._run.learn(
                each._replace(is_sale=False) if each.step == self._step else each for each in answers
            )

    def snapshot(self) -> Document:
        return self._run.snapshot() if self._run else {}

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        if answers and not self._run:
            self.observe(*answers[0])
            answers = answers[1:]
        if self._run:
            self._run.restore(snapshot, answers)
