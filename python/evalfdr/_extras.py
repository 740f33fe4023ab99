"""Optional dependencies."""

from importlib.util import find_spec


def require(extra: str, *modules: str) -> None:
    """Raises one line that names the extra, unless all its modules are installed."""
    for module in modules:
        if find_spec(module) is None:
            raise ImportError(
                f"{module} is missing; install evalfdr with its extra, evalfdr[{extra}]"
            )
