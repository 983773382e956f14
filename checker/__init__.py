"""byzcheck: a model checker for asynchronous Byzantine protocols.

These names are the public API. Everything else in the package is private and may change.
"""

from checker.errors import ByzcheckError
from checker.model.definition import REALS, Model
from checker.model.inbox import Inbox
from checker.model.instance import Params
from checker.model.properties import Run
from checker.model.verbs import (
    acked,
    broadcast,
    choose,
    choose_subset,
    common_coin,
    has_role,
    local_coin,
    next_phase,
    output,
    require,
    sent,
    stop,
)

__all__ = [
    "REALS",
    "ByzcheckError",
    "Inbox",
    "Model",
    "Params",
    "Run",
    "acked",
    "broadcast",
    "choose",
    "choose_subset",
    "common_coin",
    "has_role",
    "local_coin",
    "next_phase",
    "output",
    "require",
    "sent",
    "stop",
]
