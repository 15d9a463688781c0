"""Array types, and their form in saved documents."""

import base64
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from mechanisms.errors import DocumentError

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Document: TypeAlias = dict[str, Any]
Arrays = TypeVar("Arrays")
_STORED_AS = {"stock_limit": "gauge"}  # released documents keep the names that fields had then


def ints(values: Any) -> Ints:
    return np.ascontiguousarray(values, dtype=np.int64)


def floats(values: Any) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float64)


def join_ints(parts: Iterable[Any]) -> Ints:
    return np.concatenate([ints([]), *map(ints, parts)])


def join_floats(parts: Iterable[Any]) -> Floats:
    return np.concatenate([floats([]), *map(floats, parts)])


def starts_of(sizes: Sequence[int] | Ints) -> Ints:
    """Where each of these consecutive slices starts, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(ints(sizes), out=starts[1:])
    return starts


def owners_of(starts: Ints) -> Ints:
    """For each entry of consecutive slices, the number of its slice."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def spans(firsts: Ints, sizes: Ints) -> Ints:
    """The ranges [first, first + size), end to end."""
    starts = starts_of(sizes)
    return ints(np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], sizes))


def totals(bins: Ints, amounts: Any, size: int) -> Floats:
    return floats(np.bincount(bins, amounts, size))


def encode(array: NDArray[Any]) -> Document:
    """Little-endian bytes in base64: exact, and far quicker to read than a list of numbers."""
    if array.dtype == np.bool_:
        raw, dtype = np.packbits(array).tobytes(), "bits"
    else:
        stored = array.astype(_narrowest(array).newbyteorder("<"))
        raw, dtype = stored.tobytes(), stored.dtype.str
    data = base64.b64encode(raw).decode()
    return {"dtype": dtype, "size": array.size, "crc32": zlib.crc32(raw), "data": data}


def decode(document: Document) -> NDArray[Any]:
    raw = base64.b64decode(document["data"])
    # Compiled code trusts these arrays as indices, so damage must stop here.
    if zlib.crc32(raw) != document["crc32"]:
        raise DocumentError("an array in the document is damaged: its checksum does not match")
    if document["dtype"] == "bits":
        return np.unpackbits(np.frombuffer(raw, np.uint8), count=document["size"]).astype(np.bool_)
    stored = np.frombuffer(raw, document["dtype"], document["size"])
    return stored.astype(np.float64 if stored.dtype.kind == "f" else np.int64)


def encode_all(arrays: Any) -> Document:
    """A named tuple of arrays."""
    return {_STORED_AS.get(name, name): encode(array) for name, array in arrays._asdict().items()}


def decode_all(shape: type[Arrays], document: Document) -> Arrays:
    """A field with a default may be missing, as it is from a document that is older than the field."""
    stored = {name: _STORED_AS.get(name, name) for name in shape._fields}  # type: ignore[attr-defined]
    return shape(**{name: decode(document[key]) for name, key in stored.items() if key in document})


def _narrowest(array: NDArray[Any]) -> np.dtype[Any]:
    if array.dtype.kind == "f":
        return np.dtype(np.float32 if np.array_equal(array.astype(np.float32), array) else np.float64)
    largest = int(np.abs(array).max(initial=0))
    return np.dtype(np.int16 if largest < 2**15 else np.int32 if largest < 2**31 else np.int64)
