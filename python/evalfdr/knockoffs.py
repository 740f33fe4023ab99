"""Variable selection from X and y with knockoffs. Needs the `knockoffs` extra."""

from evalfdr import _extras

_extras.require("knockoffs", "sklearn", "threadpoolctl")

from evalfdr._knockoffs.samplers import fixed_x, gaussian
from evalfdr._knockoffs.select import select
from evalfdr._knockoffs.selector import KnockoffSelector

__all__ = ["KnockoffSelector", "fixed_x", "gaussian", "select"]
