"""Bytes to JSON data, for the API process and the workers alike."""

import json
from typing import Any

from app.errors import InvalidInput, MalformedJson


def decode_json(body: bytes) -> Any:
    """NaN and Infinity pass here, so that validation can point at where they stand."""
    try:
        return json.loads(body.decode())
    except UnicodeDecodeError as error:
        raise MalformedJson(f"The body is not UTF-8: see byte {error.start}.") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise MalformedJson(f"The body is not valid JSON. {error.msg}: {place}.") from None
    except RecursionError:
        raise InvalidInput.at([("", "the body is nested too deeply")]) from None
    except ValueError:
        raise InvalidInput.at([("", "a whole number in the body has too many digits")]) from None
