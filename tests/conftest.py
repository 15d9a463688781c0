"""The fixtures that all tests share, and the choice of those that `make check` runs."""

import pytest

pytest_plugins = ["tests.support.postgres", "tests.support.server"]

# Folders and files under tests/. Together they must stay under two minutes on two cores.
QUICK = (
    "mechanisms/bounds",
    "mechanisms/demand",
    "mechanisms/experiments",
    "mechanisms/matroids",
    "mechanisms/policies/exact/test_given_order.py",
    "mechanisms/problems/test_buying.py",
    "mechanisms/problems/test_matching.py",
    "mechanisms/problems/test_problems.py",
    "mechanisms/sales",
    "mechanisms/test_documents.py",
    "mechanisms/test_releases.py",
    "app/cli/test_draft.py",
    "app/mechanisms",
    "app/sessions/test_csv.py",
    "app/sessions/test_evidence.py",
    "app/sessions/test_sessions.py",
    "app/web/test_errors.py",
)


def pytest_itemcollected(item):
    is_listed = any(item.path.is_relative_to(item.config.rootpath / "tests" / path) for path in QUICK)
    if is_listed and not _needs_postgresql(item):
        item.add_marker(pytest.mark.quick)


def pytest_configure(config):
    # Otherwise a test file that is moved would drop out of the quick tier in silence.
    gone = [path for path in QUICK if not (config.rootpath / "tests" / path).exists()]
    if gone and config.option.markexpr == "quick":
        raise pytest.UsageError(f"QUICK in tests/conftest.py names what does not exist: {', '.join(gone)}")


def _needs_postgresql(item):
    return "postgres" in item.fixturenames or "postgresql" in item.name
