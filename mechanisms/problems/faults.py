"""Pydantic's errors as JSON pointers into the user's own input, in the user's terms."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mechanisms.errors import Fault, pointer_to
from mechanisms.fields import NO_NUL, NO_NUL_OR_HASH, FieldFault

UNKNOWN_KIND = "unknown_kind"

_MOST_FAULTS = 20
_DETAILS = {
    "extra_forbidden": "unknown field",
    "missing": "this field is required",
    "finite_number": "must be a finite number",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "int_parsing_size": "is too large",
    "string_type": "must be text",
    "string_unicode": "must be valid Unicode text",
    "list_type": "must be a list",
    "dict_type": "must be an object",
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
    "callable_type": "must be a Python function, so this type is for the library only",
}
_LENGTHS = {
    "too_short": "must have at least {min_length:,} entries",
    "too_long": "must have at most {max_length:,} entries",
    "string_too_short": "must have at least {min_length:,} characters",
    "string_too_long": "must have at most {max_length:,} characters",
}
_PATTERNS = {
    NO_NUL: "cannot contain the NUL character",
    NO_NUL_OR_HASH: "cannot contain '#', which numbers the copies that count makes, or the NUL character",
}


def faults_of(error: ValidationError, data: object) -> list[Fault]:
    """The first faults that pydantic found in `data`. They never echo a value, which may not be JSON."""
    return [_fault(each, data) for each in error.errors(include_url=False)[:_MOST_FAULTS]]


def _fault(error: ErrorDetails, data: object) -> Fault:
    pointer, context = _pointer(error, data), error.get("ctx", {})
    detail = _DETAILS.get(error["type"]) or error["msg"].replace("Input should", "must")
    if isinstance(cause := context.get("error"), ValueError):
        pointer, detail = pointer + (cause.place if isinstance(cause, FieldFault) else ""), str(cause)
    elif error["type"] == "float_type" and type(error["input"]) is int:
        detail = "is too large"
    elif error["type"] == "string_pattern_mismatch":
        detail = _PATTERNS.get(context["pattern"], detail)
    elif error["type"] in _LENGTHS:
        is_empty = context.get("min_length") == 1
        detail = "cannot be empty" if is_empty else _LENGTHS[error["type"]].format_map(context)
    elif error["type"] == UNKNOWN_KIND:
        pointer += "/kind"
    elif error["type"] == "union_tag_not_found":
        pointer, detail = pointer + "/type", _DETAILS["missing"]
    elif error["type"] == "union_tag_invalid":
        pointer, detail = (
            pointer + "/type",
            "must be one of " + context["expected_tags"].replace(", 'custom'", ""),
        )
    return Fault(_printable(pointer), _printable(detail))


def _pointer(error: ErrorDetails, data: Any) -> str:
    """Follow the location through the data, passing over the names of union branches."""
    keys, location, tagged = [], error["loc"], None
    for depth, key in enumerate(location):
        # The branch's name comes first, and a stray field may share it: {"type": "samples", "samples": …}.
        if data is not tagged and isinstance(data, Mapping) and _names_branch(key, data):
            tagged = data
            continue
        in_object = isinstance(data, Mapping) and key in data
        in_list = isinstance(data, Sequence) and isinstance(key, int) and 0 <= key < len(data)
        if in_object or in_list:
            data = data[key]
        elif error["type"] != "missing" or depth < len(location) - 1:
            continue
        keys.append(key[:250] if isinstance(key, str) else key)
    return pointer_to("", *keys)


def _names_branch(key: str | int, data: Mapping[str, Any]) -> bool:
    return isinstance(tag := data.get("type"), str) and tag == key


def _printable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")
