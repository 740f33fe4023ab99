"""What a method takes on trust about the p-values, which decides the checks that concern it."""

from enum import Flag, auto


class Assumptions(Flag):
    NONE = 0
    #: A p-value of 0 is real evidence. Every step-up rejects it.
    ZEROS_ARE_SIGNALS = auto()
    #: The p-values in a wide window below 1 show how many nulls there are.
    NULLS_FILL_WINDOW = auto()
    #: That window is fixed, so a pile of p-values in it costs power.
    WINDOW_IS_FIXED = auto()
    #: Each small null p-value is matched by one as close to 1. Every mirror walk relies on it.
    NULLS_ARE_MIRRORED = auto()

    # These combinations are the kinds of method.
    STEP_UP = ZEROS_ARE_SIGNALS
    ADAPTIVE_STEP_UP = ZEROS_ARE_SIGNALS | NULLS_FILL_WINDOW
    STOREY = ZEROS_ARE_SIGNALS | NULLS_FILL_WINDOW | WINDOW_IS_FIXED
    MIRROR_WALK = NULLS_ARE_MIRRORED
    STEP_UP_AND_MIRROR_WALK = ZEROS_ARE_SIGNALS | NULLS_ARE_MIRRORED
