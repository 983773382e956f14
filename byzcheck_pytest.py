"""Shows the whole counterexample when `assert check(...)` fails. pytest would cut its repr short.

pytest loads this in every project, also in one that has a `checker` of its own. So it never imports that name.
"""

from __future__ import annotations

import sys
from collections.abc import Generator
from typing import Any

import pytest


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(call: pytest.CallInfo[Any]) -> Generator[None, Any, None]:
    report = (yield).get_result()
    results: Any = getattr(sys.modules.get("checker.result"), "Result", None)
    if (failed := getattr(results, "_last_failed", None)) is not None:
        setattr(results, "_last_failed", None)  # noqa: B010
        if call.excinfo and call.excinfo.errisinstance(AssertionError):
            report.sections.append(("byzcheck", repr(failed)))
