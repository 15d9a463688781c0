"""The field types that problems are made of."""

from numbers import Real
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from mechanisms import limits
from mechanisms.errors import pointer_to

Item = TypeVar("Item")


class Spec(BaseModel):
    """A part of a problem: unknown fields and numbers that are not finite are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class FieldFault(ValueError):
    """Raised by a model's own check, to point at a place inside that model."""

    def __init__(self, detail: str, *keys: str | int) -> None:
        super().__init__(detail)
        self.place = pointer_to("", *keys)


def _refusing_lookalikes(wanted: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if isinstance(value, bool | str | bytes):
            raise ValueError(f"must be {wanted}, written without quotes")
        return value

    return BeforeValidator(check)


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int and abs(value) < 10**100 else value


def _keep_whole(value: Any, as_float: ValidatorFunctionWrapHandler) -> Any:
    """A long whole number would lose digits as a float."""
    checked = as_float(value)
    return value if type(value) is int else checked


KEEP_WHOLE = WrapValidator(_keep_whole)
_WHOLE, _NUMERIC = _refusing_lookalikes("a whole number"), _refusing_lookalikes("a number")

Items = Annotated[list[Item], Field(fail_fast=True)]
Number = Annotated[float, Field(strict=True)]
Money = Annotated[float, Field(strict=True, ge=0, le=limits.MONEY)]
PositiveMoney = Annotated[float, Field(strict=True, gt=0, le=limits.MONEY)]
Chance = Annotated[float, Field(strict=True, ge=0, le=1)]
Count = Annotated[int, Field(ge=0, le=10**15), _WHOLE]
Weight = Annotated[float, Field(ge=0, le=10**15), _NUMERIC, KEEP_WHOLE]
"""A count of observations, or a survey's weight in its place."""
Copies = Annotated[int, Field(ge=1, le=limits.MEMBERS), _WHOLE]
Quantity = Annotated[int, Field(ge=1, le=limits.QUANTITY), _WHOLE]
Rounds = Annotated[int, Field(ge=1, le=limits.ROUNDS), _WHOLE]
Seed = Annotated[int, Field(ge=0, lt=2**63), _WHOLE]

NO_NUL, NO_NUL_OR_HASH = r"^[^\x00]*$", r"^[^\x00#]*$"
Text = Annotated[str, Field(strict=True, max_length=200, pattern=NO_NUL)]
Name = Annotated[str, Field(strict=True, min_length=1, max_length=220, pattern=NO_NUL)]
Id = Annotated[str, Field(strict=True, min_length=1, max_length=200, pattern=NO_NUL_OR_HASH)]
Label = Annotated[Name, BeforeValidator(_number_as_text, json_schema_input_type=Name | int)]
"""A vertex, option or item. The number 3 and the text "3" are the same label."""


def _one_feature(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and len(value) <= 200 and "\0" not in value and value.encode():
        return value
    if isinstance(value, Real) and abs(float(min(max(value, -1e300), 1e300))) < 1e300:  # type: ignore[arg-type]
        return float(value)
    if value is None or value == "":
        return None
    raise ValueError("must be a finite number, a word of up to 200 characters, or null")


FeatureValue = Annotated[float | str | None, BeforeValidator(_one_feature)]
Features = Annotated[dict[Name, FeatureValue], Field(max_length=limits.FEATURES)]
"""What is known about one customer, by column."""
Scale = Annotated[float, Field(strict=True, ge=1e-6, le=limits.MONEY)]


def require_same_length(model: BaseModel, first: str, *others: str) -> None:
    expected = len(getattr(model, first))
    for name in others:
        if (values := getattr(model, name)) is not None and len(values) != expected:
            raise FieldFault(f"has {len(values)} entries, but {first} has {expected}", name)
