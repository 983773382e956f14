"""Broken variants of the bundled models with views, each with the views and the least size that show the bug."""

from typing import NamedTuple

from checker.model.instance import Protocol
from checker.model.loader import bundled_models, load_source


class Variant(NamedTuple):
    model: str
    edits: tuple[tuple[str, str], ...] = ()
    settings: tuple[tuple[str, str], ...] = ()
    network: str | None = None
    views: int = 0
    size: tuple[int, int] = (4, 1)

    def source(self) -> str:
        source = bundled_models()[self.model].read_text()
        for old, new in self.edits:
            assert old in source
            source = source.replace(old, new)
        return source

    def protocol(self) -> Protocol:
        return Protocol.of(load_source(self.source(), f"{self.model}_edited.py"), dict(self.settings), self.network)


_UNLOCK = "me.locked_round <= vr or"
_LOCK = 'me = replace(me, locked_value=v, locked_round=inbox.view, step="precommit")'
_KEEP_ROUND = "locked_round=me.locked_round if me.locked_value == v else inbox.view"
_COMMIT_QC = 'require(has_qc("commit", v, inbox, p))'

DISAGREE = {
    "tendermint-quorum": Variant("tendermint", settings=(("quorum", "2f+1"),), views=1, size=(5, 1)),
    "tendermint-no-lock": Variant("tendermint", settings=(("lock", "false"),), views=2),
    "tendermint-any-polka-unlocks": Variant(
        "tendermint", ((_UNLOCK, "me.locked_value is None or vr != NEVER or"),), views=3
    ),
    "tendermint-relock-keeps-round": Variant(
        "tendermint", ((_LOCK, _LOCK.replace("locked_round=inbox.view", _KEEP_ROUND)),), views=4
    ),
    "pbft-few-reports": Variant("pbft", settings=(("reports", "f+1"),), views=2),
    "pbft-any-certificate": Variant(
        "pbft",
        (("ViewChange(highest.or_earlier, w)", "ViewChange(NEVER if highest == NEVER else NEVER.or_later, w)"),),
        views=3,
    ),
    "hotstuff-decides-early": Variant("hotstuff", ((_COMMIT_QC, _COMMIT_QC.replace("commit", "pre-commit")),), views=2),
    "simplex-finalize-after-skip": Variant("simplex", (("if not sent(Skip()):", "if True:"),), views=2),
    "minimmit-nullifies-early": Variant("minimmit", settings=(("contradictions", "f+1"),), views=2, size=(6, 1)),
    "paxos-half": Variant("paxos", settings=(("quorum", "ceil(n/2)"),), views=2),
    "paxos-forgets": Variant(
        "paxos", (('across_views=["voted_value", "voted_in"]', "across_views=[]"),), views=2, size=(3, 1)
    ),
}

LIVELOCK = {
    "leader-proposes-its-lock": Variant("tendermint", settings=(("valid_value", "false"),)),
    "lock-never-released": Variant("tendermint", ((_UNLOCK, "me.locked_value is None or"),)),
    "lock-stays-hidden": Variant("tendermint", network="plain"),
}
