"""The policy types that a saved mechanism can name."""

from mechanisms.core.policy import Policy
from mechanisms.policies.designed import DESIGNED_TYPES
from mechanisms.policies.learning.policy import Learning

TYPES: dict[str, type[Policy]] = {**DESIGNED_TYPES, Learning.type: Learning}
