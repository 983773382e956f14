"""The comments of an `--emit-smt` file: what it proves, and what its variables stand for."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from checker.model.instance import Instance, Protocol
from checker.scope import scope

Description = str | Callable[[], str]  # a function is called only if a file is written

_OBLIGATIONS = {
    "from any start": "No phase shows a violation, whichever states the nodes begin it in.",
    "a phase": "No phase shows a violation, if the nodes begin it in the states that the last question fixes.",
    "first phase": "The first phase shows no violation, from the start that the last question fixes.",
    "later phase": "A later phase shows no violation, from the start that the last question fixes.",
    "no other phase can follow": "From the start that the last question fixes, a phase ends only in the ways that it "
    "excludes. So the list of the ways in which a phase can begin is complete.",
    "not in a trap": "From the start that the last question fixes, and with the coin as it says, the adversary cannot "
    "bring the nodes to one of the listed starts while some node has no output.",
    "with late entries": "No two ways to go on from the first call of the coin give the field different values, even "
    "if each node enters the phase at any moment, in any of the listed starts.",
    "one value of the coin leads on": "No play escapes both values of the coin: even if each node enters the phase at "
    "any moment, one value makes all output, or leads to starts from which they are already known to.",
    "no other starts follow": "With one value of the coin, no two ways to go on from its first call lead to a pair of "
    "starts that is not yet known to go together.",
    "no rule raises": "No rule raises an exception, in any round.",
    "elimination": "The formula that Z3 gave for a choice of subsets implies that such subsets exist.",
    "no rule meets both scenarios": "No deterministic rule that ignores f has both agreement and validity, since a "
    "node cannot tell a fault-free peer from an impostor.",
}
_VARIABLES = {
    "n": "the number of nodes",
    "f": "the number of faults that the protocol is told to tolerate",
    "c": "the most nodes that may crash",
    "faulty": "the number of nodes that are Byzantine",
    "correct": "the number of nodes that run the protocol",
    "question": "something that was asked of these constraints; only the last one is asserted",
    # Flows through one phase
    "start": "how many fault-free nodes begin the phase in one local state",
    "flow": "how many times fault-free nodes have made one move between two places (classes of local states)",
    "at": "how many fault-free nodes are in one place",
    "faulty_holder": "1 if the holder of a role is faulty, else 0",
    "faulty_others": "how many faulty nodes hold no role",
    "coin": "true if the phase's common coin shows 1",
    "made": "how many moves with one guard have been made: in all, or just before the first move of some kind",
    "changed": "how many nodes have gone from one set of sent and ACKed messages to another, by the same moment",
    "senders": "how many nodes have sent, and had ACKed, one set of messages",
    "view": "how many senders of one kind a reader sees in one way",
    "liars": "how many faulty nodes have sent one set of messages to a node that is at rest",
    "delivered": "how many fault-free nodes have sent one set of messages, all of which have arrived",
    "in_step": "a wish for a run that is easy to rebuild; no proof assumes it",
    "with_input": "how many nodes with one role have one input",
    "inputs": "how many nodes have one input",
    "outputs": "how many nodes have output one value",
    "crashed": "how many nodes have crashed",
    "shown": "whether one thing has happened, such as an output, or that a node begins the next phase in some state",
    "fact": "whether one thing that the property reads has happened",
    "found": "whether some node has found one part of a guard true",
    "time": "when that first happens; before the coin is called if it is below 0",
    "somebody": "whether some node is in one class of local states",
    "blocked": "whether a node can be left with an inbox that meets, or fails, one condition",
    # Rounds over the reals
    "low": "the least fault-free value at the start",
    "high": "the greatest fault-free value at the start",
    "top": "a fault-free node's value at the end, to be made large",
    "bottom": "a fault-free node's value at the end, to be made small",
    "first_movers": "how many nodes get their ACK before those that the property is about",
    "finished": "how many fault-free nodes have finished the round",
    "nodes": "how many fault-free nodes take part in a round, or hold a value",
    "heard": "how many values in this node's inbox come from fault-free nodes",
    "lies": "how many values in this node's inbox come from faulty nodes",
    "size": "how many values this node's inbox has",
    "own": "this node's value before the round",
    "result": "this node's value after the round",
    "is_whole": "whether the rule reads the value of every sender that this node has heard",
    "ranked": "a k-th smallest or largest value in this node's inbox",
    "is_read": "whether the rule reads that ranked value",
    "position": "this node's place in the order of the round's ACKs, from 1",
    "prefix": "how many of the earliest ACKed values are sure to be in this node's inbox",
    "below": "how many fault-free values of the round lie below that value",
    "heard_below": "how many of the fault-free values in the inbox lie below that value",
    "lies_below": "how many of the faulty values in the inbox lie below that value",
    "prefix_below": "how many of the earliest ACKed values lie below that value",
    "epsilon": "how far apart two outputs may be",
    "received_alone": "all that this node receives in the run without faults",
    "received_from_impostor": "all that this node receives when a faulty node poses as its peer",
}


@dataclass(frozen=True)
class Topic:
    """What a solver's constraints are about."""

    protocol: Protocol
    sizes: Instance | str
    phases: int | None = None
    goal: str = ""  # what `unsat` shows, if the obligation's name does not say


def header(title: str, obligation: str, topic: Topic | None, asked_for: str, names: Iterable[str]) -> Iterator[str]:
    lines = [f"{title}: {obligation}", ""]
    words = _OBLIGATIONS.get(obligation) or (topic and topic.goal) or obligation
    if topic:
        protocol, model = topic.protocol, topic.protocol.model
        settings = ", ".join(f"{name}={value}" for name, value in protocol.all_settings.items())
        claim = model.properties.get(asked_for)
        phases = "any phase" if topic.phases is None else f"the first {topic.phases} phase(s)"
        lines += [
            f"Model: {model.name}",
            f"Property: {claim.name} ({type(claim).__name__})" if claim else f"Asked for: {asked_for or title}",
            f"Scope: {scope(protocol, topic.sizes, phases)}",
            f"Settings: {settings or 'no parameters'}; coin={protocol.coin}; round_rigid={protocol.round_rigid}",
        ]
    lines += [
        f"Obligation: {words}",
        "The assertions describe a counterexample to that, so unsat proves it. A verdict may rest on several files.",
        "",
        "Variables. A suffix _N tells copies apart, and a prefix with a dot says whose it is.",
    ]
    kinds = dict.fromkeys(re.sub(r"_\d+$", "", name.rpartition(".")[2]) for name in names)
    lines += [f"  {kind}: {_VARIABLES[kind]}" for kind in kinds if kind in _VARIABLES]
    for line in lines:
        yield from map(comment, textwrap.wrap(line, 116, subsequent_indent="    ") or [""])


def comment(text: Description) -> str:
    """One line of ASCII, whatever a model's names contain."""
    return f"; {(text if isinstance(text, str) else text()).encode('unicode_escape').decode()}".rstrip()
