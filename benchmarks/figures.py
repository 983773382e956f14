"""Figures as Markdown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from measure import Run

COST = ("verdict", "time", "peak memory", "states")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))


def seconds(value: float) -> str:
    return f"{value:.2f} s" if value < 10 else f"{value:.1f} s"


def megabytes(value: int) -> str:
    return f"{value / 1e6:,.0f} MB"


def cost(run: Run) -> list[str]:
    """The cells under COST. What an unfinished run took is a lower bound."""
    over = "" if run.is_finished else "> "
    return [
        run.verdict,
        over + seconds(run.seconds),
        megabytes(run.peak),
        f"{over}{run.states:,}" if run.states else "-",
    ]


def met(is_met: bool) -> str:
    return "met" if is_met else "**missed**"
