"""What is known of buyers' values, and the offers that follow from it under a price rule."""

from typing import Annotated

from pydantic import Field

from mechanisms.demand.distributions.continuous import Exponential, Lognormal, Normal, Uniform
from mechanisms.demand.distributions.model import Model
from mechanisms.demand.distributions.steps import Demand, Discrete, Responses, Samples
from mechanisms.demand.distributions.stored import Stored

Distribution = Annotated[
    Discrete | Samples | Demand | Responses | Uniform | Normal | Lognormal | Exponential | Model | Stored,
    Field(discriminator="type"),
]
