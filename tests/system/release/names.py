"""The names that users type. As a script it prints those of the sslab that its interpreter has."""

import json

import typer

from sslab_cases import CASES, api
from sslab_cli.catalogue import CHOICES, ics_keys
from sslab_cli.main import app


def public_names():
    names = {
        "cases": [case.id for case in CASES],
        "api": api.__all__,
        "ics": ics_keys(CASES),
        "commands": list(_usages("sslab", typer.main.get_command(app))),
        **CHOICES,
    }
    return {kind: sorted(set(each)) for kind, each in names.items()}


def _usages(words, command):
    yield words
    for parameter in command.params:
        options = [*parameter.opts, *parameter.secondary_opts]
        yield from (f"{words} {option}" for option in options if option.startswith("-"))
        if parameter.envvar:
            yield f"{parameter.envvar}=... {words}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from _usages(f"{words} {name}", inner)


if __name__ == "__main__":
    print(json.dumps(public_names(), indent=0))
