"""The proofs and the bounded searches of one protocol, each first with a leader who may say anything."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

from checker.budget import Budget
from checker.engines.smt.legend import Topic
from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import Solver, some
from checker.engines.views.bounded import LastView, Runs
from checker.engines.views.courses import Paths
from checker.engines.views.listing import Listing
from checker.engines.views.loops import refuse_loops
from checker.engines.views.node import Frame, Node
from checker.engines.views.outputs import Case, are_impossible, run_handlers, shows
from checker.engines.views.pivot import Pivot
from checker.engines.views.realise import Builder
from checker.engines.views.rest import Rest, any_view_at_rest, ending
from checker.errors import Undecided
from checker.model.instance import Instance, Protocol
from checker.trace.steps import Trace

MOST_VIEWS = 5  # in which a run is looked for once a proof has failed
_FEW_VIEWS = 2
_MANY_PATHS = 500  # of a node through the first view


class Question(NamedTuple):
    """Something that should not happen."""

    is_impossible: Callable[[Paths], bool]  # in any number of views
    # Runs of so many views in which it happens, or None if there is none.
    runs: Callable[[Paths, int], Iterator[Builder] | None]
    accept: Callable[[Builder], Trace | None]
    has_a_costly_proof: bool = False  # more so than a search of a few views


class Searcher:
    def __init__(self, protocol: Protocol, sizes: Instance | str, budget: Budget) -> None:
        self.protocol, self.sizes, self.budget = protocol, sizes, budget
        self.listing = Listing(sizes if isinstance(sizes, Instance) else protocol, budget)
        self.loose = Paths(Node(self.listing, budget, any_proposal=True))
        self.exact = Paths(Node(self.listing, budget, any_proposal=False))
        self._has_liars = sizes.faulty > 0 if isinstance(sizes, Instance) else protocol.faulty != "0"
        self._has_one_view = not any(
            way.leaves for way in self.listing.all_ways()
        )  # the proof takes later ones as given

    def settle(self, question: Question, views: int | None) -> Trace | None:
        """A run, or None if there is none in that many views. None is any number."""
        if self._has_one_view:
            return self._within(question, 1)
        if views is not None:
            return self._within(question, views)
        early = _FEW_VIEWS if question.has_a_costly_proof and self._has_many_paths() else 0
        if trace := self._led_by_liars(question, range(1, early + 1)):
            return trace
        if question.is_impossible(self.loose):
            return None
        if trace := self._led_by_liars(question, range(early + 1, MOST_VIEWS + 1)):
            return trace
        if question.is_impossible(self.exact):
            return None
        if trace := self._within(question, MOST_VIEWS):
            return trace
        hint = f"--phases {MOST_VIEWS} gives that as a verdict, and a larger number may find a run"
        hint += self.blame()
        raise Undecided(f"the proof for any number of views failed, but {MOST_VIEWS} views show no violation; {hint}")

    def is_impossible(self, question: Question) -> bool:
        if self._has_one_view:
            return question.runs(self.loose, 1) is None or question.runs(self.exact, 1) is None
        return question.is_impossible(self.loose) or question.is_impossible(self.exact)

    def _has_many_paths(self) -> bool:
        """That is often a guard left out, and a short run then shows the bug long before the proof has failed."""
        return any(len(self.loose.of(Frame.of(0), state)) > _MANY_PATHS for _, state in self.listing.starts)

    def _led_by_liars(self, question: Question, counts: range) -> Trace | None:
        for count in counts if self._has_liars else ():
            if trace := self._first(question, runs := question.runs(self.loose, count)):
                return trace
            # The bug may need a fault-free leader, and more views cost far more than a look at that.
            if runs and count <= _FEW_VIEWS and (trace := self._first(question, question.runs(self.exact, count))):
                return trace
        return None

    def _within(self, question: Question, views: int) -> Trace | None:
        doubt = 0
        for count in range(1, views + 1):
            for paths in (self.loose, self.exact):
                if (runs := question.runs(paths, count)) is None:
                    break
                if trace := self._first(question, runs):
                    return trace
            else:
                doubt = doubt or count
        if doubt:
            problem = f"the counts of {doubt} view(s) allow a violation, but no run with them was found"
            raise Undecided(problem + (self.blame() or ". See 'When there is no verdict' in docs/views.md"))
        return None

    def blame(self) -> str:
        """The end of a verdict that is inconclusive, if some rule is the likely reason."""
        ways = self.listing.all_ways()
        if (rule := next((way.rule for way in ways if not way.is_exact), None)) is None:
            hint = "bounds a count from above, which one more message can undo. Count the messages that help instead"
            return next((f". {way.rule.where}: rule {way.rule.name} {hint}" for way in ways if way.implied), "")
        return (
            f". {rule.where}: rule {rule.name} sets one count against another, and the proof leaves out the one that "
            "hurts. Compare each count with a threshold; inbox.senders(a, b) counts the senders of either"
        )

    def _first(self, question: Question, runs: Iterator[Builder] | None) -> Trace | None:
        return next(filter(None, map(question.accept, runs or ())), None)

    def about_outputs(self, cases: Sequence[Case], accept: Callable[[Builder], Trace | None]) -> Question:
        def is_impossible(paths: Paths) -> bool:
            goal = "One more view adds no state, certificate or output to those that the last question lists."
            return are_impossible(cases, cache(lambda first: Pivot(self._sizes(goal), paths, is_first=first)))

        def runs_of(paths: Paths, views: int) -> Iterator[Builder] | None:
            runs = Runs(self._sizes(f"No run of {views} view(s) has those outputs."), views, paths, LastView(paths))
            facts = {runs.solver.define("fact", shows(runs, case), "Bool"): case for case in cases}

            def decide(builder: Builder, view: int) -> None:
                case = next(case for fact, case in facts.items() if runs.solver.value(fact))
                run_handlers(builder, paths.node, view, case.outputs)

            is_possible = runs.solver.is_possible(some(facts), obligation="outputs")
            return runs.candidates(some(facts), decide) if is_possible else None

        return Question(is_impossible, runs_of, accept, has_a_costly_proof=True)

    def about_being_stuck(self, accept: Callable[[Builder], Trace | None]) -> Question:
        def runs_of(paths: Paths, views: int) -> Iterator[Builder] | None:
            def come_to_rest(builder: Builder, view: int) -> None:
                if view == views - 1:
                    for node in builder.world.survivors:
                        builder.enter(view, node)
                    builder.settle(view, timeouts=True)

            runs, rest = self._at_rest(views, paths, paths, "No node is stuck in the last view.", timeouts=True)
            is_possible = runs.solver.is_possible(stuck := rest.some_node_is_stuck(), obligation="stuck")
            return runs.candidates(stuck, come_to_rest) if is_possible else None

        return Question(self.is_never_stuck, runs_of, accept)

    def is_never_stuck(self, paths: Paths) -> bool:
        goal = "No node is stuck in a view at rest."
        rests = (any_view_at_rest(self._sizes(goal), paths, is_first=first) for first in (True, False))
        return not any(rest.solver.is_possible(rest.some_node_is_stuck(), obligation="stuck") for rest in rests)

    def a_good_leader_decides(self, view: int, most_courses: float) -> bool:
        """If this view is calm and its leader is fault-free, all output before any timeout, whatever came before."""
        goal = f"All output in view {view}, if it is calm and has a fault-free leader."
        earlier = self.loose if self._has_liars else self.exact
        runs, rest = self._at_rest(view + 1, earlier, self.exact, goal, timeouts=False)
        if len(rest.last.rows) > most_courses:
            return False
        return not runs.solver.is_possible(rest.some_node_has_no_output(), obligation="a good leader decides")

    def _at_rest(self, views: int, earlier: Paths, paths: Paths, goal: str, *, timeouts: bool) -> tuple[Runs, Rest]:
        last = LastView(paths, partial(ending, paths.node, timeouts=timeouts), timeouts)
        runs = Runs(self._sizes(goal), views, earlier, last)
        refuse_loops(paths.node, Frame.of(views - 1), runs.states[-1])
        return runs, Rest(runs.views)

    def _sizes(self, goal: str) -> Sizes:
        topic = Topic(self.protocol, self.sizes, goal=goal)
        return Sizes(Solver(self.budget, f"{self.protocol.model.name} views", topic), self.protocol, self.sizes)
