"""Where the time goes. The alarm's ticks look at the stack, so no engine has to keep a clock."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from types import FrameType

# By module. The innermost frame that fits counts, with the first line that fits it.
_STAGES = {
    "checker.automaton.tracer": "following the paths of the rules",
    "checker.automaton.build": "listing a node's local states",
    "checker.automaton.slicing": "merging local states",
    "checker.engines.search.tables": "tabulating the rules' conditions",
    "checker.engines.search": "the search",
    "checker.engines.smt.solver": "Z3",
    "checker.engines.realise": "fitting a run to a candidate",
    "checker.engines": "writing constraints",
    "checker.reference": "replaying and shrinking runs",
}
_ENOUGH_SAMPLES = 10
_WORTH_NAMING = 0.1


def stage_of(frames: Iterable[FrameType]) -> str:
    modules = (str(frame.f_globals.get("__name__")) for frame in frames)
    return next((stage for name in modules for start, stage in _STAGES.items() if name.startswith(start)), "")


def where_the_time_went(samples: Counter[str]) -> str:
    """A sentence, or nothing if it was over too soon to tell."""
    if (total := samples.total()) < _ENOUGH_SAMPLES:
        return ""
    shares = [
        f"{stage} ({n / total:.0%})" for stage, n in samples.most_common() if stage and n >= total * _WORTH_NAMING
    ]
    return f"The time went into {', '.join(shares)}." if shares else ""
