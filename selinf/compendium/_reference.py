"""The book's reference pages, and the links that lead to them."""

import posixpath
import re
from collections.abc import Collection, Mapping
from types import ModuleType

import selinf

_CODE_BLOCK = re.compile(r"(^```.*?^```|^#+ [^\n]*)", re.DOTALL | re.MULTILINE)  # or a heading
_LINK_OR_CODE = re.compile(
    r"(?<!!)\[(?P<text>[^\[\]]+)\]\((?P<page>[\w./-]+)(#[\w-]+)?\)|`(?P<code>[^`\n]+)`"
)


def public_modules() -> list[ModuleType]:
    members = [getattr(selinf, name) for name in selinf.__all__]
    return [selinf, *(member for member in members if isinstance(member, ModuleType))]


def _documented(module: ModuleType) -> list[str]:
    """The module's public names. Those also at the top level stand only there."""
    return [
        name
        for name in module.__all__
        if not isinstance(getattr(module, name), ModuleType)
        and (module is selinf or name not in selinf.__all__)
    ]


def _is_built_by_users(kind: type) -> bool:
    return "Parameters\n" in (kind.__doc__ or "")


def reference_page(module: ModuleType) -> str:
    name = module.__name__
    lines = [name, "=" * len(name), "", f".. module:: {name}", ""]
    for member in _documented(module):
        value = getattr(module, member)
        if isinstance(value, type):
            signature = "" if _is_built_by_users(value) else "()"
            lines += [f".. autoclass:: {member}{signature}", "   :members:", ""]
        else:
            lines += [f".. autofunction:: {member}", ""]
    return "\n".join(lines)


def public_names(modules: Collection[ModuleType]) -> dict[str, str]:
    """The full name behind each way that prose spells a public one."""
    names = {}
    for module in modules:
        for member in _documented(module):
            full = f"{module.__name__}.{member}"
            names[full] = names[full.removeprefix("selinf.")] = full
    return names


def linked(markdown: str, page: str, pages: Collection[str], names: Mapping[str, str]) -> str:
    """With public names linked to the reference, and no link to a page that this book lacks."""

    def mended(found: re.Match[str]) -> str:
        if code := found["code"]:
            return f"{{py:obj}}`{code} <{names[code]}>`" if code in names else found[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(page), found["page"]))
        return found[0] if target in pages else found["text"]

    parts = _CODE_BLOCK.split(markdown)
    parts[::2] = [_LINK_OR_CODE.sub(mended, part) for part in parts[::2]]
    return "".join(parts)
