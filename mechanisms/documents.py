"""What saved mechanisms and saved plans share."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager

from mechanisms.errors import DocumentError


def checksum(*parts: object) -> str:
    """Of the parts that compiled code trusts. They hold no floats, so any JSON tool may rewrite the text."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turns any failure to read into a `DocumentError`."""
    try:
        yield
    except DocumentError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, RecursionError) as error:
        raise DocumentError(f"the saved {what} is damaged: {error!r}") from error
