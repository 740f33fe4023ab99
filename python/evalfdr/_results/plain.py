"""What a result says of a procedure with one threshold, wherever its values lie."""

from typing import Any

from evalfdr._results import checks, guarantees, notes
from evalfdr._results.outcome import Counted

_BY_ADVICE = (
    "BY lowers that bar by a further factor of about log n; "
    "bh() does not, and allows positive dependence."
)
#: Each step-up's name in a result, its guarantee, and what it relies on.
_STEP_UPS = {
    "bh": ("bh", guarantees.BH, checks.STEP_UP),
    "by": ("by", guarantees.BY, checks.STEP_UP),
    "storey": ("storey", guarantees.STOREY, checks.STOREY),
    "hybrid": ("hybrid stepup", guarantees.HYBRID["stepup"], checks.ADAPTIVE),
}


def described(found: Counted, method: str, n_tests: int | None = None) -> dict[str, Any]:
    """The fields of a result beyond its mask, counts and threshold. It raises the warnings."""
    if method == "ebh":
        return {"method": method, "guarantee": guarantees.EBH, "notes": notes.ebh(found, "")}
    if method == "bc":
        return {"method": method, "guarantee": guarantees.BC, **walked(found)}
    name, guarantee, trust = _STEP_UPS[method]
    said = notes.step_up(found, _BY_ADVICE) if method == "by" else notes.step_up(found)
    if trust is not checks.STEP_UP:
        said += notes.above_level(found)
    return {
        "method": name,
        "guarantee": guarantee,
        "notes": said + found.checked(trust, n_tests),
        "null_share": None if trust is checks.STEP_UP else found.outcome.null_share,
    }


def walked(found: Counted) -> dict[str, Any]:
    return {
        "mirrors": found.outcome.mirrors,
        "leave_one_out": found.outcome.leave_one_out,
        "notes": notes.mirror(found) + found.checked(checks.WALK),
    }
