"""`sslab provisioning`: what somebody else's server must be provisioned with, for the network cases."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from textwrap import indent

import yaml

from sslab.config.labfile import Lab
from sslab.errors import UsageError
from sslab.net.rpc import Code, RpcError
from sslab.v1.xcap_pb2 import PutDocumentRequest
from sslab_cases import CASES, SERVER_ROWS
from sslab_cases.benches.parties import GROUPS, Party, fixed, parties
from sslab_cli import remote
from sslab_cli.catalogue import device_file
from sslab_runner.catalogue import select
from sslab_runner.lab import LabClient


def show(patterns: list[str], device: Path | None, lab: str | None, *, as_json: bool) -> None:
    domain, cases = Lab().domain, select(CASES, patterns)
    if device:
        file = device_file(device)
        if not file.server:
            raise UsageError(f"{device} describes no server; give it `server: {{isc: HOST:PORT}}`")
        domain, cases = file.server.domain, [case for case in cases if all(map(file.supports, case.needs))]
    casts = {
        case.id: parties(SERVER_ROWS[case.id], domain, fixed) for case in cases if case.id in SERVER_ROWS
    }
    if not casts:
        raise UsageError("none of these cases tests a server; try '103975/CUG_N*' or 'lab/cug/*'")
    by_name = {party.name: party for cast in casts.values() for party in cast.values()}
    everyone = [by_name[name] for name in sorted(by_name)]
    if lab:
        remote.use(lab, lambda client: _store_documents(client, everyone))
    elif as_json:
        settings = {
            "lab": {"domain": domain, "groups": GROUPS, "subscribers": [party.entry for party in everyone]},
            "simservs": {party.name: party.simservs.decode() for party in everyone if party.simservs},
            "unregistered": [party.name for party in everyone if not party.registered],
            "cases": {
                id: {role.name.lower(): party.name for role, party in cast.items()}
                for id, cast in casts.items()
            },
        }
        print(json.dumps(settings, indent=2))
    else:
        print(_lab_file(domain, everyone), end="")


def _lab_file(domain: str, everyone: Sequence[Party]) -> str:
    """A lab file has no key for a simservs document, so each is a comment below its subscriber."""
    text = "# What to provision on the server under test. A subscriber is sip:<number>@<domain>.\n"
    text += _yaml({"domain": domain, "groups": GROUPS}) + "subscribers:\n"
    for party in everyone:
        text += indent(_yaml([party.entry]), "  ")
        if party.simservs:
            state = "Registered" if party.registered else "Not registered"
            text += indent(f"{state}, with this simservs document:\n{party.simservs.decode()}", "    # ")
    return text


class _Dumper(yaml.SafeDumper):
    def represent_scalar(self, tag: str, value: str, style: str | None = None) -> yaml.ScalarNode:
        """Some readers take a bare 0490 for a number."""
        return super().represent_scalar(
            tag, value, "'" if tag.endswith("str") and value[:1].isdigit() else style
        )


def _yaml(data: object) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False)


async def _store_documents(lab: LabClient, everyone: Sequence[Party]) -> None:
    documents = {party.name: party.simservs for party in everyone if party.simservs}
    for name, content in documents.items():
        try:
            await lab.documents.PutDocument(PutDocumentRequest(subscriber=name, content=content))
        except RpcError as error:
            if error.code == Code.NOT_FOUND:
                raise UsageError(f"{error}; start that lab with the file that this command prints") from None
            raise
    print(f"sslab: stored {len(documents)} simservs documents", file=sys.stderr)
