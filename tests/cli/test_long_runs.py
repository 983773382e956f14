"""Budgets, Ctrl-C, checkpoints and workers."""

import contextlib
import io
import json
import re
import shutil
import signal
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from checker.budget import Budget, Limits
from checker.cli.main import main
from checker.engines.search import breadth_first, checkpoint, kernel
from checker.engines.search.store import Store
from checker.errors import ByzcheckError, OutOfBudget, Undecided
from checker.model import loader
from processes import IN_A_QUERY, IN_A_SEARCH, after_signal, held, run_process
from support import ROOT, edited_source, run_command

pytestmark = pytest.mark.slow

ONE_PHASE = ("-p", "v=u", "--phases", 1, "--without", "symmetry", "--json")
ENDLESS = ("check", "mac-rbc", "-n", 11, "-f", 2, *ONE_PHASE)
HOLDS = ("check", "mac-rbc", "-n", 6, "-f", 1, *ONE_PHASE)
FAILS_LATE = (*HOLDS, "--set", "x_size=2f")
IN_Z3 = ("check", "mac-rbc", "-n", 11, "-f", 2, "-p", "v=u", "--engine", "z3", "--json")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def finding(ran):
    return ran.json["properties"]["v=u"]


def essence(found):
    trace = found["trace"] and Path(found["trace"]).read_text()
    return found["verdict"], found["scope"], found["reason"], trace


def run_counting(*words):
    """The finding, and how many states were expanded for it."""
    counts, expand = [], kernel.expand

    def counting(tables, rows, begin, *rest):
        reached, successors = expand(tables, rows, begin, *rest)
        counts.append(reached - begin)
        return reached, successors

    with mock.patch.object(kernel, "expand", counting), contextlib.redirect_stdout(io.StringIO()) as out:
        main(list(map(str, words)))
    (found,) = json.loads(out.getvalue())["properties"].values()
    return found | {"expanded": sum(counts)}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    found = run_counting(*FAILS_LATE, "--workers", 1, "--out", tmp_path_factory.mktemp("traces"))
    assert found["verdict"] == "violated"
    return found


def assert_cut_short(ran, cause):
    found = finding(ran)
    assert (ran.status, ran.json["verdict"], found["verdict"]) == (3, "inconclusive", "inconclusive")
    assert re.match(rf"{cause} at depth \d+\. Nodes are spread over \d+ local states, most of all by", found["reason"])
    assert found["states"] > 0 and f"no violation in {found['states']:,} states" in found["scope"]


def test_the_state_limit_says_what_was_covered_and_what_grows(capsys):
    assert_cut_short(run_command(capsys, *ENDLESS, "--max-states", 50_000), "the limit of 50,000 states was reached")


def test_the_memory_limit_says_what_was_covered_and_what_grows(capsys):
    ran = run_command(capsys, *ENDLESS, "--max-memory", "1M")
    assert_cut_short(ran, "the memory limit of 1 MB was reached")


def test_the_default_memory_limit_respects_a_container(capsys, monkeypatch):
    monkeypatch.setattr("checker.budget.container_room", lambda: 2_000_000)
    assert_cut_short(run_command(capsys, *ENDLESS), "the machine's free memory would not hold more states")


def test_an_attempt_that_runs_out_of_memory_does_not_blame_its_share_of_states():
    budget = Budget(Limits(max_memory=1 << 20))
    with pytest.raises(Undecided, match="memory limit") as raised, budget.at_most(100):
        budget.check_memory(0)
    assert not isinstance(raised.value, OutOfBudget)


def test_a_timeout_ends_a_search(capsys):
    ran = run_command(capsys, *ENDLESS, "--timeout", 1)
    assert ran.status == 3 and finding(ran)["reason"].startswith("the time limit ran out")


@pytest.mark.parametrize(
    ("limit", "reason"),
    [(("--timeout", 2), "the time limit ran out"), (("--max-memory", "1M"), "the memory limit of 1 MB was reached")],
)
def test_a_limit_ends_a_z3_query(tmp_path, limit, reason):
    ran = run_process(tmp_path, *IN_Z3, *limit, before=IN_A_QUERY)
    assert (ran.status, finding(ran)["reason"]) == (3, reason)


def test_ctrl_c_ends_a_z3_query_and_the_properties_after_it(tmp_path):
    with held(IN_A_QUERY, tmp_path, *IN_Z3, "-p", "progress") as process:
        ran = after_signal(process, signal.SIGINT)
    assert ran.status == 3
    assert [found["reason"] for found in ran.json["properties"].values()] == ["interrupted"] * 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=["ctrl-c", "term", "kill-9"])
def test_a_checkpoint_resumes_to_the_same_trace(tmp_path, undisturbed, number):
    with held(IN_A_SEARCH, tmp_path, *FAILS_LATE, "--checkpoint", "saved") as process:
        stopped = after_signal(process, number)
    if number != signal.SIGKILL:
        assert_cut_short(stopped, "interrupted")
    else:
        assert (stopped.status, stopped.out) == (-signal.SIGKILL, "")
    half_written = tmp_path / "saved" / ".0123.part"
    half_written.write_bytes(b"PK")

    resumed = run_counting(*FAILS_LATE, "--checkpoint", "saved")
    assert essence(resumed) == essence(undisturbed)
    assert resumed["expanded"] < undisturbed["expanded"]
    assert not half_written.exists()


@pytest.mark.parametrize("limit", [("--max-states", 20_000), ("--max-memory", "1M")], ids=["states", "memory"])
def test_a_pass_after_resuming_covers_the_same_states(capsys, monkeypatch, limit):
    monkeypatch.setattr("checker.engines.search.store._WORTH_CHECKING", 30_000)  # it runs out in the middle of a chunk
    assert run_command(capsys, *HOLDS, *limit, "--checkpoint", "saved").status == 3
    assert list(Path("saved").glob("search-*.npz"))
    resumed, whole = finding(run_command(capsys, *HOLDS, "--checkpoint", "saved")), finding(run_command(capsys, *HOLDS))
    assert resumed["verdict"] == "holds"
    assert (essence(resumed), resumed["states"]) == (essence(whole), whole["states"])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (("-n", 7), "size"),
        (("--faulty", 0), "size"),
        (("--set", "drop=0"), "parameters"),
        (("--network", "plain"), "network"),
        (("--coin", "known"), "coin"),
        (("--phases", 2), "phases"),
        (("--without", "por"), "reductions"),
    ],
)
def test_a_checkpoint_of_another_setting_is_refused(capsys, change, named):
    assert run_command(capsys, *HOLDS, "--max-states", 1, "--checkpoint", "saved").status == 3
    ran = run_command(capsys, *HOLDS, *change, "--checkpoint", "saved")
    assert ran.status == 2 and f"differs in its {named}" in ran.err


def test_a_checkpoint_of_another_model_is_refused(capsys):
    assert run_command(capsys, *HOLDS, "--max-states", 1, "--checkpoint", "saved").status == 3
    Path("mine.py").write_text(edited_source("mac-rbc", (">= p.echo", "> p.echo")))
    ran = run_command(capsys, "check", "mine.py", *HOLDS[2:], "--checkpoint", "saved")
    assert ran.status == 2 and "differs in its model" in ran.err


@pytest.mark.parametrize(
    ("pattern", "message"), [("checkpoint.json", "is not the manifest"), ("search-*.npz", "is damaged")]
)
def test_a_cut_off_checkpoint_is_reported(capsys, pattern, message):
    run_command(capsys, *HOLDS, "--max-states", 5000, "--checkpoint", "saved")
    file = next(Path("saved").glob(pattern))
    file.write_bytes(file.read_bytes()[:-30])
    ran = run_command(capsys, *HOLDS, "--checkpoint", "saved")
    assert ran.status == 2 and message in ran.err and file.name in ran.err


def saved_search(states):
    saved = np.arange(2 * states).reshape(states, 2), np.arange(states, dtype=np.int32), 2
    checkpoint.save(Path("search-a.npz"), *saved)
    return Path("search-a.npz"), saved


@pytest.mark.filterwarnings("ignore")  # NumPy warns of some broken headers before it refuses them
def test_no_changed_byte_of_a_checkpoint_changes_its_states():
    file, saved = saved_search(3)
    whole, refused = file.read_bytes(), 0
    for at in range(len(whole)):
        file.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        try:
            assert all(map(np.array_equal, checkpoint.restore(file), saved))
        except ByzcheckError:
            refused += 1
    assert refused > len(whole) / 2


def test_a_shortened_array_is_damage_although_the_archive_does_not_notice():
    file, _ = saved_search(9000)
    file.write_bytes(file.read_bytes().replace(b"(9000, 2)", b"(1000, 2)"))
    with pytest.raises(ByzcheckError, match="damaged"):
        checkpoint.restore(file)


def test_the_file_of_another_search_is_damage():
    file, _ = saved_search(3)
    with pytest.raises(ByzcheckError, match="damaged"):
        checkpoint.restore(file.rename("search-b.npz"))


@pytest.mark.parametrize(("workers", "seed"), [(2, "1"), (3, "2")])
def test_workers_and_hash_seeds_change_nothing(tmp_path, undisturbed, workers, seed):
    found = finding(run_process(tmp_path, *FAILS_LATE, "--workers", workers, env={"PYTHONHASHSEED": seed}))
    assert (essence(found), found["states"]) == (essence(undisturbed), undisturbed["states"])


def test_hash_seeds_do_not_change_a_trace_from_z3(tmp_path):
    command = ("check", "bracha", "-n", 3, "-f", 1, "-p", "totality", "--engine", "z3", "--json")
    runs = [run_process(tmp_path, *command, "--out", seed, env={"PYTHONHASHSEED": seed}) for seed in "12"]
    first, second = (essence(ran.json["properties"]["totality"]) for ran in runs)
    assert first == second and first[0] == "violated"


def test_states_with_the_same_hash_stay_apart():
    def mixed(word):
        code = word * 0x9E3779B97F4A7C15 % 2**64
        return code ^ code >> 29

    # The second word cancels what the first left in the hash.
    rows = np.array([[word, mixed(word)] for word in range(200)], np.uint64).view(np.int64)
    store = Store(2, Budget())
    store.add(rows, np.zeros(200, np.int32))
    assert np.count_nonzero(store.slots[:200]) == 200, "the rows no longer collide: follow the kernel's new hash"
    store.add(rows[::-1].copy(), np.zeros(200, np.int32))
    assert store.size == 200 and store.numbers(rows).tolist() == list(range(200))


def test_a_checkpoint_of_format_version_1_still_resumes():
    stored = ROOT / "tests" / "stored"
    shutil.copytree(stored / "checkpoint-v1", "saved")
    words = ("check", stored / "checkpoint_v1_model.py", "-n", 6, "-f", 1, *ONE_PHASE)
    resumed, afresh = run_counting(*words, "--checkpoint", "saved"), run_counting(*words)
    assert essence(resumed) == essence(afresh)
    assert resumed["expanded"] < afresh["expanded"]


@pytest.mark.parametrize(
    ("folder", "question"),
    [
        ("checkpoint-v1-bracha-faulty1", "bracha -n 7 -f 2 --faulty 1 -p totality --without symmetry"),
        ("checkpoint-v1-mac-bac", "mac-bac -n 7 -f 1 -p validity --engine explicit"),
        ("checkpoint-v1-ben-or", "ben-or -n 6 -f 1 -p validity --engine explicit"),
    ],
)
def test_a_checkpoint_of_a_bundled_model_resumes_although_the_model_was_edited_since(folder, question):
    shutil.copytree(ROOT / "tests" / "stored" / folder, "saved")
    words = ("check", *question.split(), "--json")
    resumed, afresh = run_counting(*words, "--checkpoint", "saved"), run_counting(*words)
    assert essence(resumed) == essence(afresh)
    assert resumed["expanded"] < afresh["expanded"]


@pytest.mark.parametrize(
    ("change", "named"), [(("dolev",), "model"), (("mac-bac", "--set", "extra_round=false"), "parameters")]
)
def test_an_older_checkpoint_is_still_refused_for_another_question(capsys, change, named):
    shutil.copytree(ROOT / "tests" / "stored" / "checkpoint-v1-mac-bac", "saved")
    ran = run_command(capsys, "check", *change, "-n", 7, "-f", 1, "--checkpoint", "saved")
    assert ran.status == 2 and f"differs in its {named}" in ran.err


def test_an_upgrade_that_changes_a_bundled_protocol_reuses_none_of_its_states(capsys, monkeypatch):
    words = ("check", "bracha", "-n", 4, "-f", 1, "-p", "agreement", "--engine", "explicit", "--json")
    monkeypatch.setattr(breadth_first, "_WORTH_SAVING", 0)
    assert run_command(capsys, *words, "--checkpoint", "saved").status == 0
    Path("bracha.py").write_text(edited_source("bracha", (">= p.deliver", ">= 1")))
    monkeypatch.setattr(loader, "bundled_folder", Path)
    assert run_command(capsys, *words, "--checkpoint", "saved").status == 1
