"""The public interface is the one in `interface.txt`, so that it changes only on purpose.

A released line may gain arguments, after those that can be given by position. It may lose nothing.
Run as a program, this prints the list anew.
"""

import enum
import inspect
from pathlib import Path

import click

import peanopt
from peanopt._cli import main


def arguments(function):
    names = []
    for name, one in inspect.signature(function).parameters.items():
        if one.kind is one.KEYWORD_ONLY and "*" not in names:
            names.append("*")
        if name != "self":
            names.append(name)
    return f"({', '.join(names)})"


def describe(name, thing):
    if inspect.ismodule(thing):
        for member in sorted(thing.__all__):
            yield from describe(f"{name}.{member}", getattr(thing, member))
    elif isinstance(thing, enum.EnumType):
        yield f"{name}: {' '.join(member.value for member in thing)}"
    elif inspect.isclass(thing):
        yield from members(name, thing)
    else:
        yield name + (arguments(thing) if callable(thing) else "")


def members(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("peanopt")]
    found = {one for base in ours for one in [*vars(base), *inspect.get_annotations(base)]}
    # Users make no class that takes private arguments, such as a result.
    made = "__init__" in found and not any(
        one[0] == "_" for one in inspect.signature(kind).parameters
    )
    yield name + (arguments(kind) if made else "")
    for member in sorted(one for one in found if not one.startswith("_")):
        method = getattr(kind, member, None)
        yield f"{name}.{member}" + (arguments(method) if inspect.isfunction(method) else "")


def interface():
    yield from describe("peanopt", peanopt)
    context = click.Context(main)
    for name in sorted(main.list_commands(context)):
        options = main.get_command(context, name).params
        yield " ".join(["peanopt", name, *("/".join(o.opts + o.secondary_opts) for o in options)])


def test_the_interface_is_the_listed_one():
    listed = Path(__file__).with_name("interface.txt").read_text("utf-8")
    assert list(interface()) == listed.splitlines()


if __name__ == "__main__":
    print(*interface(), sep="\n")
