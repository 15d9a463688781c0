"""Compiled code is hard to read, so each kernel must say what it computes. Nothing is compiled here."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[3] / "mechanisms"
DECORATORS = {"kernel", "reassociating_kernel", "inline"}


def kernels_in(source):
    return [
        node
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.FunctionDef)
        and any(ast.unparse(each).split(".")[-1] in DECORATORS for each in node.decorator_list)
    ]


def test_every_kernel_has_a_docstring():
    docstrings = {
        f"{path.relative_to(PACKAGE)}:{node.lineno} {node.name}": ast.get_docstring(node)
        for path in sorted(PACKAGE.rglob("*.py"))
        for node in kernels_in(path.read_text(encoding="utf-8"))
    }
    assert docstrings, "no kernel was found"
    missing = [place for place, docstring in docstrings.items() if not docstring]
    assert not missing, "These kernels do not say what they compute:\n" + "\n".join(missing)
