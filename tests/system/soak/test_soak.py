"""The trials of `make soak`, in small. Each raises Broken for a promise that does not hold."""

import subprocess

import pytest

from bench.soak import crashes, disk, endurance, probes, repeats
from bench.soak.writers import DocumentByGrpc
from sslab.v1.xcap_pb2 import GetDocumentRequest, PutDocumentRequest
from tests.support.tools import lacking, need

QUICK_CASES = ["103975/CUG_N01_009/*"]


def test_repeats_give_the_same_verdict(tmp_path, lab, capsys):
    repeats.all_pass(tmp_path, *QUICK_CASES, "--repeat", 5, "--lab", lab["control"])
    assert "{'pass': 10}" in capsys.readouterr().out


async def test_traffic_leaves_no_dialog_channel_or_lease(tmp_path):
    await endurance.run(tmp_path, 160, rounds=1, ignoring=probes.TRANSACTIONS)


async def test_kills_lose_nothing_acknowledged(tmp_path):
    victims = ["hss", "xcap", "cscf", "collector", crashes.WHOLE_LAB]
    await crashes.run(tmp_path, len(victims), 1, victims, QUICK_CASES)


def test_a_full_disk_is_named_and_loses_nothing(tmp_path):
    if subprocess.run([need("unshare"), "--map-root-user", "--mount", "true"]).returncode:
        lacking("this user may not make a mount namespace")
    disk.run(tmp_path)


async def test_a_lost_write_is_noticed(lab, client):
    writer = DocumentByGrpc()
    await writer.attach(lab, client)
    await writer.write()
    earlier = await client.documents.GetDocument(GetDocumentRequest(subscriber=writer.name))
    await writer.write()
    await client.documents.PutDocument(PutDocumentRequest(subscriber=writer.name, content=earlier.content))
    with pytest.raises(probes.Broken, match="write 2 is lost"):
        await writer.check()
