"""Writes the API page from the signatures and docstrings:  python docs/hooks/api.py

The repository has a line for each call. As a hook for MkDocs, it gives the site whole docstrings.
"""

import inspect
import re
from pathlib import Path

import rss_accessor as rss
from rss_accessor.accessor.frame import FrameAccessor
from rss_accessor.simulation.accessor import DatasetAccessor
from rss_accessor.simulation.populations.models import Population

OPENING = """# API

What is on this page is public, and keeps working in later releases. Every other module is private.
`help()` describes each argument. `rss.__version__` is the release. `df.rss(...)` names the
[columns and the design](#keywords-of-dfrss). A keyword left out keeps its earlier choice.
[Dask frames](large-data.md) have the same methods."""
KEYWORDS = "## Keywords of df.rss"
CORE = ["CurveMethods", "ContrastMethods", "LogrankMethods"]


def methods(owner):
    """The public methods of a class, with those that it inherits, by name."""
    names = [name for each in owner.__mro__ for name in vars(each) if not name.startswith("_")]
    return {name: getattr(owner, name) for name in names if callable(getattr(owner, name))}


def sections():
    """Each heading, and the calls under it. Whatever is public finds a place here."""
    shaping = methods(FrameAccessor)
    tasks = [each for each in FrameAccessor.__mro__ if each.__name__.endswith("Methods")]
    core, others = {}, {}
    for task in tasks:
        own = {name: shaping.pop(name) for name in vars(task) if name in shaping}
        part = core if task.__name__ in CORE else others
        part.setdefault(f"### {task.__doc__}", {}).update(own)
    public = {f"rss.{name}": getattr(rss, name) for name in rss.__all__}
    public |= {f"rss.datasets.{name}": getattr(rss.datasets, name) for name in rss.datasets.__all__}

    def take(kind):
        return {name: public.pop(name) for name, each in list(public.items()) if kind(each)}

    def derived_from(base):
        return take(lambda each: inspect.isclass(each) and issubclass(each, base))

    errors, populations = derived_from(Exception), derived_from(Population)
    custom = derived_from(rss.CustomPopulation) | methods(rss.CustomPopulation)
    returned = {f"## {name}": methods(each) for name, each in derived_from(object).items()}
    studies = (rss.simulate, rss.relative_efficiency, rss.simulate_statistic, rss.simulate_tests)
    return {
        "## The core of df.rss": {},
        **core,
        "### Subgroups, chains and logs": shaping,
        "## Simulation": take(lambda each: each in (*studies, rss.paper_grid, rss.load_dataset)),
        "### Populations": populations | methods(Population),
        "### Your own population": custom,
        "### ds.rss": methods(DatasetAccessor),
        KEYWORDS: {},
        "## Other methods of df.rss": {},
        **others,
        **returned,
        "## Other functions": take(callable),
        "## Errors and warnings": errors,
    }


def signature(call):
    """The parameters, without their annotations."""
    if inspect.isclass(call) and issubclass(call, Exception):
        return ""
    if call is rss.of:
        return "(frame, ...)"
    whole = inspect.signature(call)
    bare = [x.replace(annotation=x.empty) for x in whole.parameters.values() if x.name != "self"]
    return str(inspect.Signature(bare)).replace("'", '"')


def section(call, title):
    """One indented section of a docstring."""
    found = re.search(rf"^{title}:\n((?:    .*\n?)+)", inspect.getdoc(call) or "", re.MULTILINE)
    return found[1] if found else ""


def one_line(text):
    return " ".join(text.split())


def summary(call):
    """The docstring's first paragraph, and the columns of the result."""
    columns = re.search(r"[Cc]olumns (`.+?)\.( |$)", one_line(section(call, "Returns")))
    first = one_line(inspect.getdoc(call).split("\n\n")[0])
    return f"{first} Columns {columns[1]}." if columns else first


def keywords(whole):
    """The keywords of `df.rss`, each with its whole description or its first sentence."""
    described = re.split(r"^    (\w+): ", section(FrameAccessor.__call__, "Args"), flags=re.M)[1:]
    texts = dict(zip(described[::2], map(one_line, described[1::2]), strict=True))
    if not whole:
        texts = {name: re.split(r"(?<=\.) ", text)[0] for name, text in texts.items()}
    return "\n".join(f"- `{name}`: {text}" for name, text in texts.items())


def lines(calls, seen):
    """A line for each call. One that an earlier class has word for word is only named."""
    found = {name: f"- `{name}{signature(call)}`: {summary(call)}" for name, call in calls.items()}
    again = [f"`{name}`" for name, line in found.items() if line in seen]
    new = [line for line in found.values() if line not in seen]
    seen.update(new)
    return "\n".join([*new, f"- As above: {', '.join(again)}."] if again else new)


def directives(calls, heading):
    """What mkdocstrings turns into the whole docstrings."""
    options = f"    options: {{heading_level: {heading.count('#') + 1}, members: false}}"
    paths = [f"{call.__module__}.{call.__qualname__}" for call in calls.values()]
    return "\n\n".join(f"::: {path}\n{options}" for path in paths)


def page(whole=False):
    parts, seen = [OPENING], set()
    for heading, calls in sections().items():
        parts.append(heading)
        if heading == KEYWORDS:
            parts.append(keywords(whole))
        elif calls:
            parts.append(directives(calls, heading) if whole else lines(calls, seen))
    return "\n\n".join(parts) + "\n"


def on_page_markdown(markdown, **context):
    return page(whole=True) if context["page"].file.src_uri == "api.md" else markdown


if __name__ == "__main__":
    (Path(__file__).parents[1] / "api.md").write_text(page(), "utf-8")
