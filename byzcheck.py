"""byzcheck: a model checker for asynchronous Byzantine protocols. `checker` is an older name for the same API."""

from checker import *  # noqa: F403
from checker import __all__ as __all__
from checker import __version__ as __version__
