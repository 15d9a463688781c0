"""A JSON or YAML file: its data, and the line on which each part of it stands."""

import json
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from app.cli import json_text, yaml_text
from app.cli.syntax import Place, TextFault
from app.cli.terminal import CommandError

FILE_BYTES = 1024**3  # above the largest problem that the service takes, and the largest saved mechanism
STANDARD_INPUT = "-"
_PIECE_BYTES = 1024**2  # read at a time, so that a small file does not reserve FILE_BYTES
_SYNTAX_BY_SUFFIX = {".json": json_text, ".yaml": yaml_text, ".yml": yaml_text}


class Source:
    def __init__(self, path: str) -> None:
        self.name = "<stdin>" if path == STANDARD_INPUT else path
        try:
            self.text = _decoded(_read(path))
            if not self.text.strip():
                raise TextFault("the file is empty")
            guess = json_text if re.match(r"\s*[{\[]", self.text) else yaml_text
            self._syntax = _SYNTAX_BY_SUFFIX.get(Path(path).suffix.lower(), guess)
            self.data: object = self._syntax.parse(self.text)
        except OSError as error:
            raise CommandError(f"{self.name}: cannot be read: {error.strerror}") from None
        except TextFault as fault:
            raise CommandError(self._message(fault.line, fault.pointer, fault.detail)) from None

    def error(self, faults: Iterable[tuple[str, str]]) -> CommandError:
        """The error for (pointer, cause) pairs. A missing field takes the line of what should hold it."""
        listed = [(pointer, detail, _lineage(pointer)) for pointer, detail in faults]
        wanted = {each for _, _, lineage in listed for each in lineage}
        places: dict[str, Place] = self._syntax.locate(self.text, wanted)
        messages = []
        for pointer, detail, lineage in listed:
            line = next((places[each].line for each in lineage if each in places), None)
            hint = _hint(detail, places[pointer].bare) if pointer in places else ""
            messages.append(self._message(line, pointer, detail + hint))
        return CommandError(*messages)

    def _message(self, line: int | None, pointer: str, detail: str) -> str:
        return ": ".join(filter(None, [f"{self.name}:{line}" if line else self.name, pointer, detail]))


def _read(path: str) -> bytearray:
    if path == STANDARD_INPUT and sys.stdin is None:
        raise TextFault("standard input is closed")
    content = bytearray()
    with sys.stdin.buffer if path == STANDARD_INPUT else open(path, "rb") as file:
        while piece := file.read(_PIECE_BYTES):
            content += piece
            if len(content) > FILE_BYTES:
                raise TextFault(f"the file is over the limit of {FILE_BYTES:,} bytes")
    return content


def _decoded(content: bytearray) -> str:
    """Unicode in any of its forms. A legacy code page cannot be told from the bytes, so it is refused."""
    encoding = json.detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(error.encoding, "replace").count("\n") + 1
        detail = f"byte 0x{error.object[error.start]:02x} is not valid {error.encoding.upper()}"
        raise TextFault(f"{detail}; save the file as JSON or YAML text in UTF-8", line) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _lineage(pointer: str) -> list[str]:
    """The pointer, then those of all that holds it."""
    keys = pointer.split("/")
    return ["/".join(keys[:length]) for length in range(len(keys), 0, -1)]


def _hint(detail: str, bare: str) -> str:
    if bare and detail.startswith("must be text"):
        return f'; write "{bare}", with the quotes'
    if bare and detail.startswith(("must be a number", "must be a whole number")):
        example = "12" if "whole" in detail else "12, 0.5 or 1e3"
        return f"; {bare} is not one: write it like {example}, with no leading zero or separator"
    return ""
