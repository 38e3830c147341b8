"""The public names and signatures are exactly those in the API reference."""

import inspect
import re
from pathlib import Path

import igagrf as ig

REFERENCE = Path(__file__).parents[1] / "docs" / "api.md"


def signature(name, value):
    if not callable(value) or inspect.isabstract(value) or _is_exception(value):
        return name
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(value).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    if any(parameter.name.startswith("_") for parameter in parameters):
        return name  # a result, which users do not construct
    return f"{name}{inspect.Signature(parameters)}".replace("'", '"')


def _is_exception(value):
    return inspect.isclass(value) and issubclass(value, Exception)


def public(prefix="", owner=ig):
    """Each public name with its object; a class's members are listed under that class."""
    for name in owner.__all__:
        value = getattr(owner, name)
        if inspect.ismodule(value):
            yield from public(f"{name}.", value)
        elif name != "__version__":
            yield prefix + name, value
            if inspect.isclass(value) and not _is_exception(value):
                fields = getattr(value, "__dataclass_fields__", {})
                for member in dir(value):
                    if member[0] != "_" and member not in fields:
                        yield f"{prefix}{name}.{member}", getattr(value, member)


def test_the_reference_lists_every_public_name_and_no_other():
    listed = re.findall(r"^\| `(.+?)` \|", REFERENCE.read_text(encoding="utf-8"), re.MULTILINE)
    assert set(listed) == {signature(name, value) for name, value in public()}


def test_every_public_name_has_a_docstring():
    plain = (str, type(None))
    assert not [n for n, v in public() if not isinstance(v, plain) and not inspect.getdoc(v)]


def test_type_checkers_see_every_public_name():
    source = Path(ig.__file__).read_text(encoding="utf-8")
    imported = source[source.index("if TYPE_CHECKING:") : source.index("_MODULES =")]
    assert {*re.findall(r" as (\w+)", imported)} == set(ig.__all__) - {"__version__"}
