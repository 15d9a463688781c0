"""Who is let in. It is decided from the headers alone, before any of the body is read."""

import hashlib
import hmac
from collections.abc import Iterable, Mapping

from app.errors import Forbidden, Unauthorized
from app.settings import is_loopback

SAFE_METHODS = frozenset({"GET", "HEAD", "OPTIONS"})
Headers = Mapping[bytes, bytes]


class Access:
    def __init__(self, api_keys: Iterable[str], *, any_host: bool) -> None:
        # Digests are all of one length, so the time of a comparison tells nothing of a key's length either.
        self._keys = [(hashlib.sha256(key.encode()).digest(), key) for key in api_keys]
        self._any_host = any_host or bool(self._keys)

    def admit(self, method: str, path: str, headers: Headers) -> str:
        """The API key that the request holds, or "" if it needs none. Raises if it may not pass."""
        # A page can point its own name at 127.0.0.1, and is then of the same origin. Only Host shows it.
        if not self._any_host and not _names_loopback(headers.get(b"host", b"")):
            raise Forbidden(
                "Without API keys the Host header must be localhost or a loopback address. "
                "Set OFFERLINE_API_KEYS, or start the server with --allow-unauthenticated."
            )
        if method not in SAFE_METHODS and _from_another_origin(headers):
            raise Forbidden("A web page on another origin may not change anything here.")
        return self._key_in(headers.get(b"authorization", b"")) if self._keys and needs_key(path) else ""

    def _key_in(self, authorization: bytes) -> str:
        scheme, _, token = authorization.partition(b" ")
        if scheme.lower() != b"bearer":
            raise Unauthorized("Send an API key, as the header `Authorization: Bearer KEY`.")
        given = hashlib.sha256(token.strip()).digest()
        matches = [key for digest, key in self._keys if hmac.compare_digest(digest, given)]
        if not matches:
            raise Unauthorized("This server does not know that API key.")
        return matches[0]


def needs_key(path: str) -> bool:
    return path == "/v1" or path.startswith("/v1/")


def _names_loopback(host: bytes) -> bool:
    text = host.decode("latin-1")
    name, _, port = text.rpartition(":")
    return is_loopback((name if port.isdecimal() else text).removeprefix("[").removesuffix("]"))


def _from_another_origin(headers: Headers) -> bool:
    """Browsers send these headers and pages cannot alter them. Other clients send neither."""
    if site := headers.get(b"sec-fetch-site"):
        return site not in (b"same-origin", b"none")
    origin = headers.get(b"origin")
    return origin is not None and origin.partition(b"://")[2].lower() != headers.get(b"host", b"?").lower()
