"""The cores and the memory that this process may use. A Linux control group can allow far less than the host has."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_UNREADABLE = (OSError, ValueError, KeyError, ZeroDivisionError)  # "max", which means no limit, is a ValueError


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(*_UNREADABLE):
                quota, period = (int(word) for name in files for word in (group / name).read_text().split())
                if quota > 0:
                    cores = min(cores, math.ceil(quota / period))
    return cores


def container_room() -> float:
    """The bytes left under the tightest limit. Cached files do not count as used, since they give way."""
    room = math.inf
    for group in _groups("memory"):
        for limit, used in (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")):  # versions 2 and 1
            with suppress(*_UNREADABLE):
                most = int((group / limit).read_text())
                statistics = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                room = min(room, most - int(statistics[used]))
    return room


def _groups(controller: str) -> Iterator[Path]:
    """The folders of our group and of all above it. A container may see its own group as the root."""
    lines = ["0::/"]
    with suppress(OSError, ValueError):
        lines = _MEMBERSHIP.read_text().splitlines()
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            for mount in {controllers, controller} if controllers else {""}:
                yield from (_GROUPS / mount / group for group in (own, *own.parents))
