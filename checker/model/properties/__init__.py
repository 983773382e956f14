"""The kinds of property. Each class says how a run is judged, what its scope is, and how its failure is told."""

from checker.model.properties.base import Property
from checker.model.properties.liveness import Binding, Game, Progress, Termination
from checker.model.properties.predicates import Always, Goal, InTheEnd, Predicate, PropertyFails
from checker.model.properties.ranges import EndsWithin, Shrinks, StaysInRange
from checker.model.properties.views import Liveness, ViewAlways, ViewGoal, ViewProgress

__all__ = [
    "Always",
    "Binding",
    "EndsWithin",
    "Game",
    "Goal",
    "InTheEnd",
    "Liveness",
    "Predicate",
    "Progress",
    "Property",
    "PropertyFails",
    "Shrinks",
    "StaysInRange",
    "Termination",
    "ViewAlways",
    "ViewGoal",
    "ViewProgress",
]
