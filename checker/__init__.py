"""byzcheck: a model checker for asynchronous Byzantine protocols.

These names are the public API. Everything else in the package is private and may change.
"""

from checker.api import check, prove, replay
from checker.errors import ByzcheckError
from checker.model.definition import REALS, Model
from checker.model.inbox import Inbox
from checker.model.instance import Params
from checker.model.run import Run
from checker.model.stamps import NEVER, View
from checker.model.verbs import (
    acked,
    broadcast,
    choose,
    choose_subset,
    choose_view,
    common_coin,
    has_role,
    local_coin,
    next_phase,
    next_view,
    output,
    require,
    sent,
    stop,
    stopped,
)
from checker.result import Result
from checker.sweeps import bounds, tune, worst
from checker.version import __version__ as __version__

__all__ = [
    "NEVER",
    "REALS",
    "ByzcheckError",
    "Inbox",
    "Model",
    "Params",
    "Result",
    "Run",
    "View",
    "acked",
    "bounds",
    "broadcast",
    "check",
    "choose",
    "choose_subset",
    "choose_view",
    "common_coin",
    "has_role",
    "local_coin",
    "next_phase",
    "next_view",
    "output",
    "prove",
    "replay",
    "require",
    "sent",
    "stop",
    "stopped",
    "tune",
    "worst",
]
