"""Each model here breaks agreement in a way that a slightly wrong proof for any number of views would miss.

With one node and no fault, the run is plain to see. A proof is tried first, so `violated` means that it has failed.
"""

import pytest
import z3

import checker
from checker.reference.replay import replay
from checker.trace.steps import CatchUp, Lead
from support import edited, verdicts
from view_models import rules, view_model

A_ONCE = 'require(me.one == NEVER); output("A"); me = replace(me, one=inbox.view)'
AFTER_A = "NEVER < me.one <= k"  # or else a proof would already fail with B at the pivot
MARK = "require(NEVER < me.one < inbox.view and me.two == NEVER); me = replace(me, two=inbox.view)"


def agreement(model, n=1, f=0, **options):
    return checker.check(model, n, f, properties="agreement", out=None, **options).properties["agreement"]


def views_of(finding):
    assert finding.verdict == "violated"
    assert replay(finding.counterexample).violation
    return sum(isinstance(step, Lead) for step in finding.counterexample.path.steps)


TRAPS = {
    "a stamp of the pivot in a message": (
        2,
        A_ONCE,
        'require(NEVER < me.one < inbox.view); broadcast(M("x", me.one))',
        'require(has(inbox, M("x", k)) and k == me.one); output("B")',
    ),
    "a later view's own stamp, read from a still later one": (
        3,
        A_ONCE,
        'require(NEVER < me.one < inbox.view); broadcast(M("x", inbox.view))',
        f'require({AFTER_A} and has(inbox.of(k), M("x", k))); output("B")',
    ),
    "a stamp below that of its later view": (
        4,
        A_ONCE,
        MARK,
        'require(NEVER < me.two < inbox.view); broadcast(M("x", me.two))',
        f'require({AFTER_A} and has(inbox.of(k), M("x", k.earlier))); output("B")',
    ),
    "the pivot is the first view": (
        2,
        'require(inbox.view.is_first); output("A")',
        'require(k.is_first); output("B")',
    ),
    "the pivot is not the first view": (2, 'require(k.is_first); output(choose("AB"))'),
    "two views before the pivot differ": (3, 'require(NEVER < k < choose_view()); output(choose("AB"))'),
    "two views after the pivot differ": (4, A_ONCE, MARK, 'require(NEVER < me.two < k); output("B")'),
    "a certificate from before the pivot": (
        2,
        'broadcast(M("x"))',
        'require(has(inbox.of(k), M("x"))); output(choose("AB"))',
    ),
    "only the later value comes first": (
        2,
        'require(me.one == NEVER); output("B"); me = replace(me, one=inbox.view)',
        'require(NEVER < me.one < inbox.view); output("A")',
    ),
    "only a third value conflicts": (
        2,
        "require(me.kept == 0); v = choose('ABC'); output(v); me = replace(me, kept=v, one=inbox.view)",
        'require(me.kept == "C" and me.one < inbox.view); output("B")',
    ),
    "an upper bound on an earlier view": (
        2,
        'require(me.one == NEVER); output("A"); broadcast(M("x")); me = replace(me, one=inbox.view)',
        'require(NEVER < me.one < inbox.view and not has(inbox.of(me.one), M("x"))); output("B")',
    ),
    "no view lies between": (
        2,
        A_ONCE,
        'require(NEVER < me.one < inbox.view and inbox.in_every_view_after(me.one, M("x"), at_least=9)); output("B")',
    ),
    "some view lies between": (
        3,
        A_ONCE,
        'require(me.one != NEVER and not inbox.in_every_view_after(me.one, M("x"), at_least=1)); output("B")',
    ),
    "the leader of a view after the pivot": (
        3,
        A_ONCE,
        'require(NEVER < me.one < inbox.view and has_role("leader")); broadcast(M("x"))',
        f'require({AFTER_A} and inbox.of(k).sent_by("leader", M("x"))); output("B")',
    ),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_the_proof_fails_and_the_run_has_the_fewest_views(trap):
    views, *bodies = TRAPS[trap]
    assert views_of(agreement(rules(*bodies))) == views


def test_a_node_may_do_nothing_in_a_view():
    """Leaving by a rule locks. Only a node that catches up keeps its freedom."""
    model = view_model("""
        @model.rule
        def decide(me, inbox, p):
            require(me.kept == 0)
            output("A" if inbox.view.is_first else "B")
            return replace(me, kept=1)

        @model.rule
        def move_on(me, inbox, p):
            require(me.kept == 1)
            return next_view(me)

        model.timeout = lambda rule: rule  # leaves out the usual way to the next view
    """)
    assert agreement(model).verdict == "holds"
    finding = agreement(model, n=2)
    assert views_of(finding) == 2
    assert any(isinstance(step, CatchUp) for step in finding.counterexample.path.steps)


def test_a_node_may_fall_behind_between_two_steps():
    model = view_model("""
        @model.rule
        def vote(me, inbox, p):
            require(me.kept == 0)
            broadcast(M("A"))
            return replace(me, kept="voted", step=1)

        @model.rule
        def decide(me, inbox, p):
            require(me.step == 1 and inbox.senders(M("A")).size >= p.n)
            output("A")
            return next_view(replace(me, kept="decided"))

        @model.rule
        def doubt(me, inbox, p):
            require(me.step == 0 and me.kept == "voted")
            output("B")
            return me

        model.timeout = lambda rule: rule  # leaves out the usual way to the next view
    """)
    assert views_of(agreement(model, n=2)) == 2


def test_a_message_cannot_justify_itself():
    echoes = [f'require(inbox.senders(M("{a}")).size > p.f); broadcast(M("{b}"))' for a, b in ("xy", "yx")]
    decisions = ['output("A")', 'require(inbox.senders(M("x")).size > p.f); output("B")']
    assert checker.prove(rules(*echoes, *decisions), out=None)
    assert not checker.prove(rules(*echoes, *decisions, 'broadcast(M("y"))'), out=None)


@pytest.mark.slow
def test_two_values_can_hide_what_three_show():
    """This Minimmit counts the votes for one other value at a time."""
    one_rival = (
        "*(Notarize(w) for w in VALUES if w != me.notarized))",
        "Notarize(choose([w for w in VALUES if w != me.notarized])))",
    )
    two = edited("minimmit", one_rival, ('("A", "B", "C")', '("A", "B")'))
    assert "with 2 values" in checker.prove(two, properties="progress", out=None).properties["progress"].scope
    assert checker.prove(two, properties="progress", out=None)
    assert checker.prove(edited("minimmit", one_rival), properties="progress", out=None).verdict == "violated"


def test_agreement_without_a_decision_is_vacuous():
    never = agreement(rules('require(inbox.senders(M("x")).size > p.f); output(choose("AB"))'), 4, 1)
    assert (never.verdict, bool(never.vacuous)) == ("holds", True)
    assert not agreement(rules('output("A")'), 4, 1).vacuous


def test_unknown_is_no_proof(monkeypatch):
    real = z3.Solver.check
    monkeypatch.setattr(z3.Solver, "check", lambda *given: z3.unknown if (found := real(*given)) == z3.unsat else found)
    assert set(verdicts(checker.check("simplex", out=None)).values()) == {"inconclusive"}


@pytest.mark.slow
def test_paxos_rests_on_its_leader():
    twice = edited("paxos", ("not me.has_proposed and ", ""))
    assert views_of(agreement(twice, 3, 1)) == 2
    assert agreement("paxos", 3, 1, adversary="byzantine").verdict == "violated"


def test_liveness_rests_on_the_leader():
    idle = edited("simplex", ("    broadcast(Propose(v, parent))\n", ""))
    assert checker.check(idle, 2, 0, properties="liveness", out=None).verdict == "violated"


def test_a_failed_proof_without_a_run_is_inconclusive():
    model = rules(
        "require(me.step == 0 and me.kept < 6); me = replace(me, step=1, kept=me.kept + 1)",
        'require(me.kept == 6); output(choose("AB"))',
    )
    doubt, bounded = agreement(model), agreement(model, phases=5)
    assert (doubt.verdict, "5 views show no violation" in doubt.reason) == ("inconclusive", True)
    assert (bounded.verdict, bounded.narrowed, "the first 5 views" in bounded.scope) == ("holds", True, True)
    assert views_of(agreement(model, phases=6)) == 6


def test_an_exception_in_a_later_view_is_reported():
    with pytest.raises(checker.ByzcheckError, match=r"(?s)raised ZeroDivisionError.*leads view 2"):
        agreement(rules('output("A")', "require(NEVER < k < choose_view()); 1 // 0"))


def test_validity_reads_the_inputs():
    body = """
        @model.rule
        def send(me, inbox, p):
            broadcast(M(me.kept))
            return me

        @model.handler
        def decide(inbox, p):
            v = choose("AB")
            require(inbox.of(choose_view()).senders(M(v)).size >= p.enough)
            output(v)

        @model.always("validity")
        def validity(run):
            return run.outputs <= run.inputs
    """
    model = view_model(body, inputs='"AB"', start="lambda v: Node(kept=v)", parameters='{"enough": "f+1"}')
    assert checker.prove(model, properties="validity", out=None)
    assert checker.prove(model, properties="validity", settings={"enough": "f"}, out=None).verdict == "violated"


def test_an_optional_rule_does_not_make_progress():
    def verdict(optional):
        body = f"""
            @model.rule(optional={optional})
            def move_on(me, inbox, p):
                return next_view(me)

            model.progress()
            model.timeout = lambda rule: rule  # leaves out the usual way to the next view
        """
        return checker.prove(view_model(body), properties="progress", out=None).verdict

    assert (verdict(False), verdict(True)) == ("holds", "violated")


@pytest.mark.slow
def test_a_crash_beside_a_liar_takes_a_quorum_away():
    assert verdicts(checker.prove("simplex", crashes=1, out=None)) == {"agreement": "holds", "progress": "violated"}
    assert checker.check("simplex", 4, 1, properties="liveness", crashes=1, out=None).verdict == "violated"


def test_a_protocol_that_never_leaves_the_first_view_has_no_other():
    once = """
        @model.rule
        def decide(me, inbox, p):
            require(me.step == 0)
            output(choose("AB"))
            return replace(me, step=1)
    """
    stays = view_model(once + "\n        model.timeout = lambda rule: rule  # leaves out the way to the next view\n")
    assert "any number of views" in agreement(stays).scope
    assert views_of(agreement(stays, n=2)) == 1
    assert views_of(agreement(view_model(once))) == 2


def test_a_proof_that_fails_for_a_comparison_of_two_counts_names_the_rule():
    model = rules('require(inbox.senders(M("x")).size > inbox.senders(M("x"), M("y")).size); output(choose("AB"))')
    finding = checker.check(model, 2, 1, phases=1).properties["agreement"]
    assert finding.verdict == "inconclusive"
    assert "rule rule_0 sets one count against another" in finding.reason


def test_a_bug_of_a_fault_free_leader_is_found_before_many_views_are_tried(monkeypatch):
    monkeypatch.delattr("checker.engines.views.searcher.Searcher._within")  # the last resort
    model = rules('require(has_role("leader") and inbox.view.is_first); output(choose("AB"))')
    assert views_of(agreement(model, n=4, f=1)) == 1


def test_a_node_with_many_paths_is_searched_before_it_is_proved(monkeypatch):
    monkeypatch.setattr("checker.engines.views.searcher._MANY_PATHS", 1)
    monkeypatch.delattr("checker.engines.views.searcher.are_impossible")
    assert views_of(agreement(rules('output("A" if inbox.view.is_first else "B")'), n=4, f=1)) == 2


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ("one=me.two, two=me.one", "inconclusive"),
        ("one=k", "inconclusive"),
        ("one=max(k, me.one)", "holds"),
        ("one=max(k, me.one), kept=1 - me.kept if k > me.one else me.kept", "holds"),
        ("one=max(k, me.one), kept=1 - me.kept if k >= me.one else me.kept", "inconclusive"),
        ("one=choose_view() if me.kept else max(k, me.one), kept=1 if k > me.one else 0", "inconclusive"),
        ("one=me.two, two=max(k, me.two)", "holds"),
    ],
)
def test_an_endless_loop_among_old_stamps_is_no_progress(change, verdict):
    """A proof cannot tell two old stamps apart, so to it these steps change nothing."""
    body = f"""
        @model.rule
        def mark(me, inbox, p):
            require(me.two == NEVER)
            return next_view(replace(me, one=inbox.view, two=me.one))

        @model.rule
        def shuffle(me, inbox, p):
            k = choose_view()
            require(NEVER not in (k, me.one, me.two))
            return replace(me, {change})

        model.progress()
    """
    finding = checker.prove(view_model(body), properties="progress", out=None).properties["progress"]
    assert finding.verdict == verdict
    assert verdict == "holds" or "rule shuffle can fire for ever" in finding.reason
