"""Changing any one cell of the server's tables, to any other value, fails a case."""

import asyncio
from collections import defaultdict

import pytest

from sslab.config.devicefile import Ixit
from sslab.config.labfile import Lab, Ports
from sslab.config.wiring import Address
from sslab.service.node import Node
from sslab.service.sip import serve_sip
from sslab.v1.collector_pb2 import VERDICT_FAIL, VERDICT_PASS
from sslab_as import cug_tables as tables
from sslab_as.wire import ApplicationServer
from sslab_cases import SERVER_ROWS
from sslab_cases.messages.cug_rows import Originating, Terminating
from tests.support.depth import in_turn
from tests.support.devices import reference

TABLES = ("ORIGINATING", "SELECTED_GROUP", "TERMINATING", "REJECTIONS")
# A call that has no group is refused as an unknown index, whatever kind of CUG call these cells say it is.
NO_CHANGE = {
    ("SELECTED_GROUP", ("unknown index", column), outcome)
    for column in ("CUG", "CUG_OA")
    for outcome in (tables.CUG, tables.CUG_OA)
}


class Watched(dict):
    """A table that notes which cells are read."""

    def __init__(self, cells):
        super().__init__(cells)
        self.read = set()

    def __getitem__(self, cell):
        self.read.add(cell)
        return super().__getitem__(cell)


@pytest.fixture
async def server_in_process(lab, client, tmp_path, monkeypatch):
    """The cases take it for the lab's own. It has the lab's subscribers and documents."""
    wiring = {"collector": lab["control"], "hss": lab["hss.grpc"], "xcap": lab["xcap.grpc"]}
    node = Node("as", Lab(ports=Ports(isc=0)), wiring | {"as": Address("127.0.0.1", 0)}, tmp_path)
    started, stop = asyncio.Event(), asyncio.Event()

    async def start(node):
        server = ApplicationServer(node)
        await serve_sip(node, "isc", server.shell, server.peer_name)
        monkeypatch.setattr(client, "address", lambda port: server.shell.address)
        started.set()

    running = asyncio.create_task(node.run(start, stop))
    await started.wait()
    yield
    stop.set()
    await running


def changes(name, value):
    if name == "REJECTIONS":
        status, cause, text = value
        return [({403: 603, 603: 403}[status], cause, text), (status, cause + 1, text), (status, None, text)]
    return [outcome for outcome in tables.Outcome if outcome is not value]


@pytest.mark.usefixtures("server_in_process")
async def test_every_change_of_a_cell_fails_a_case(judge, monkeypatch):
    device = reference().model_copy(update={"ixit": Ixit(silence=0.001)})
    watched = {name: Watched(getattr(tables, name)) for name in TABLES}
    for name, table in watched.items():
        monkeypatch.setattr(tables, name, table)
    concerned = defaultdict(list)
    for id in (id for id, row in SERVER_ROWS.items() if isinstance(row, Originating | Terminating)):
        result = (await judge(id, device)).result
        assert (result.verdict, *result.findings) == (VERDICT_PASS,), (id, result.reason)
        for name, table in watched.items():
            while table.read:
                concerned[name, table.read.pop()].append(id)

    async def is_caught(name, cell):
        for id in reversed(concerned[name, cell]):
            if (await judge(id, device)).result.verdict == VERDICT_FAIL:
                return True
        return False

    for name, table in watched.items():
        for turn, (cell, value) in enumerate(list(table.items())):
            for table[cell] in in_turn(changes(name, value), turn):
                change = name, cell, table[cell]
                assert await is_caught(name, cell) == (change not in NO_CHANGE), change
            table[cell] = value
