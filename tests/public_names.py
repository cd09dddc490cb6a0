"""How a function or class may be called, as text that can be stored with a release and compared later."""

import inspect


def parameters(value):
    """The parameters of a function or class of ours; `=` marks one with a default. None for anything else."""
    if not (inspect.isfunction(value) or inspect.isclass(value)) or not value.__module__.startswith("xpcal"):
        return None
    if inspect.isclass(value) and not inspect.isfunction(vars(value).get("__init__")):
        return None
    marks = {
        inspect.Parameter.KEYWORD_ONLY: ":",
        inspect.Parameter.VAR_POSITIONAL: "*",
        inspect.Parameter.VAR_KEYWORD: "**",
    }
    return [
        marks.get(each.kind, "") + name + "=" * (each.default is not each.empty)
        for name, each in inspect.signature(value).parameters.items()
    ]


def still_accepts(old, new):
    """Whether every call that fits the parameters `old` fits `new`."""
    for index, name in enumerate(old):
        bare = name.strip(":=")
        places = [each.lstrip(":") for each in new] if name.startswith(":") else new[index : index + 1]
        if f"{bare}=" not in places and name.lstrip(":") not in places:
            return False
    known = {name.strip(":=") for name in old}
    return all(name.endswith("=") or name.startswith("*") or name.strip(":") in known for name in new)
