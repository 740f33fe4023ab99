"""Optional dependencies."""

from importlib.util import find_spec


def require(extra: str, *modules: str) -> None:
    """Raises an ImportError that names the extra to install, if any of `modules` is missing."""
    for module in modules:
        if find_spec(module) is None:
            raise ImportError(
                f"{module} is missing; install evalfdr with its extra, evalfdr[{extra}]"
            )
