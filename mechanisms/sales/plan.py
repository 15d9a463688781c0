"""What a session follows: the problem as it stands, and a policy for what is left of it."""

from typing import NamedTuple

from mechanisms.core.instance import Instance
from mechanisms.policies.base import Policy, Run


class Plan(NamedTuple):
    instance: Instance
    policy: Policy

    @classmethod
    def of(cls, policy: Policy) -> "Plan":
        return cls(policy.instance, policy)

    def start(self, seed: int) -> Run:
        return self.policy.start(seed)
