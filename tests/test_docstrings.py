"""Every public function explains itself in full, and has real types.

ruff checks that an Args section leaves out no parameter. It cannot see a section that is absent.
"""

import inspect
import re

import evalfdr as ef
import pytest

MODULES = (ef, ef.distributed, ef.knockoffs, ef.plot, ef.simulate)
FUNCTIONS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_a_public_function_has_every_section(function):
    docstring = inspect.getdoc(function)
    sections = set(re.findall(r"^(\w+):$", docstring, re.MULTILINE))
    assert sections >= {"Args", "Returns", "Raises", "References"}
    assert not re.search(r": As in `|arguments are those of", docstring)


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_no_public_parameter_is_untyped(function):
    for parameter in inspect.signature(function).parameters.values():
        assert str(parameter.annotation) not in ("typing.Any", "Any", str(parameter.empty))
