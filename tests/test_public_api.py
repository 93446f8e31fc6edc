"""The public names are a promise. public_api.txt may gain names and keywords, but lose none."""

import dataclasses
import inspect
import pkgutil
from types import ModuleType

from support import ROOT

from selinf.compendium._reference import public_modules


def call(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def public_objects():
    for module in public_modules():
        for name in module.__all__:
            if not isinstance(value := getattr(module, name), ModuleType):
                yield f"{module.__name__}.{name}", value


def surface():
    for name, value in public_objects():
        if not isinstance(value, type):
            yield name + call(value)
            continue
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        members = {*dir(value), *(field.name for field in fields)} - {*dir(tuple)}
        for member in sorted(member for member in members if not member.startswith("_")):
            method = getattr(value, member, None)
            yield f"{name}.{member}" + (call(method) if inspect.isfunction(method) else "")


def test_the_public_names_and_signatures_are_the_listed_ones():
    assert set(surface()) == set(
        (ROOT / "tests" / "public_api.txt").read_text(encoding="utf-8").splitlines()
    )


def test_every_public_name_has_an_example():
    assert [name for name, value in public_objects() if ">>>" not in (value.__doc__ or "")] == []


def test_every_other_module_is_private():
    for package in public_modules():
        modules = [module.name for module in pkgutil.iter_modules(package.__path__)]
        assert {name for name in modules if not name.startswith("_")} <= set(package.__all__)
