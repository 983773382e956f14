"""The 18 protocols on which threshold checkers are compared, each proved for every n and each broken once."""

from __future__ import annotations

import shlex
from typing import NamedTuple

from figures import met, seconds, table
from measure import HERE, Bench, Run

MOST_SECONDS = 10


class Entry(NamedTuple):
    name: str  # as in the ByMC suite
    model: str  # a bundled name, or a file in protocols/
    breaks: str  # the property that the broken variant violates
    broken: str  # the options that break it

    @property
    def path(self) -> str:
        return str(HERE / "protocols" / self.model) if self.model.endswith(".py") else self.model


SUITE = (
    Entry("strb", "srikanth-toueg", "unforgeability", "--set echo=f"),
    Entry("aba", "aba.py", "agreement", "--set accept=f+1"),
    Entry("bosco", "bosco", "one-step", "--assume n>5f"),
    Entry("tendermint", "tendermint_round.py", "agreement", "--assume n==3f+2"),
    Entry("nbacg", "nbacg.py", "abort-validity", "--set commit=n-f"),
    Entry("nbacr", "nbacr.py", "validity", "--set commit=n-f"),
    Entry("frb", "frb.py", "relay", "--set relay=false"),
    Entry("cf1s", "cf1s.py", "termination", "--set wait=n"),
    Entry("c1cs", "c1cs.py", "agreement", "--set adopt=n-f"),
    Entry("cc", "cc.py", "termination", "--set wait=n-f-1"),
    Entry("bcrb", "bcrb.py", "relay", "--assume n>3f+c"),
    Entry("bv-broadcast", "bv-broadcast", "obligation", "--set echo=f+2"),
    Entry("dbft", "dbft.py", "agreement", "--set wait=n-2f"),
    Entry("ben-or-byz", "ben-or", "agreement", "--set decide=f+1"),
    Entry("ben-or", "ben-or-crash", "progress", "--set wait=n"),
    Entry("rabc", "rabc.py", "agreement", "--set decide=f+1"),
    Entry("kset", "kset.py", "2-agreement", "--set witnesses=1"),
    Entry("rs-bosco", "rs_bosco.py", "agreement", "--set decide=floor((n+f)/2)+1"),
)


def suite(bench: Bench) -> str:
    rows = []
    for entry in SUITE[: 2 if bench.quick else None]:
        command = f"prove {shlex.quote(entry.path)} --workers 1"
        sound = bench.byzcheck(command)
        broken = bench.byzcheck(f"{command} -p {entry.breaks} {entry.broken}", "violated")
        is_met = sound.verdict == "holds" and sound.seconds <= MOST_SECONDS and broken.verdict == "violated"
        caught = f"{entry.breaks} is {broken.verdict}{_size(broken, entry.breaks)}"
        proved = [entry.name, _proved(sound), seconds(sound.seconds)]
        rows.append([*proved, f"`{entry.broken}`", caught, seconds(broken.seconds), met(is_met)])
    return table(("protocol", "holds for every n", "time", "broken by", "result", "time", f"{MOST_SECONDS} s"), rows)


def _proved(run: Run) -> str:
    findings = run.answer.get("properties", {})
    return ", ".join(
        name + " (round-rigid)" * ("round-rigid" in found["scope"])
        for name, found in findings.items()
        if found["verdict"] == "holds"
    )


def _size(run: Run, name: str) -> str:
    return f" at {run.answer['properties'][name]['scope'].partition(';')[0]}" if run.verdict == "violated" else ""
