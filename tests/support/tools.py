"""Programs that some tests need, and that pip cannot install."""

import os
import shutil

import pytest


def require_tool(name):
    if path := shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin"):
        return path
    return (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"this test needs {name}")
