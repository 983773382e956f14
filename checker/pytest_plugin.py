"""Shows the whole counterexample when `assert check(...)` fails. pytest would cut its repr short."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import pytest

from checker.result import Result


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(call: pytest.CallInfo[Any]) -> Generator[None, Any, None]:
    report = (yield).get_result()
    result, Result._last_failed = Result._last_failed, None
    if result is not None and call.excinfo and call.excinfo.errisinstance(AssertionError):
        report.sections.append(("byzcheck", repr(result)))
