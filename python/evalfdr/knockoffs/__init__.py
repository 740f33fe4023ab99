"""Variable selection from X and y with knockoffs. Needs the `knockoffs` extra."""

from evalfdr import _extras

_extras.require("knockoffs", "sklearn", "threadpoolctl")

from evalfdr.knockoffs._samplers import fixed_x, gaussian
from evalfdr.knockoffs._select import select
from evalfdr.knockoffs._selector import KnockoffSelector

__all__ = ["KnockoffSelector", "fixed_x", "gaussian", "select"]
