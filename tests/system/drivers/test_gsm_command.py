"""The GSM cases against an outside mobile, driven by a real control command or by a person."""

import asyncio
import json
from contextlib import AsyncExitStack
from functools import partial

import pytest

from sslab.config.devicefile import Control, DeviceFile, Ixit
from sslab.config.sim import algorithm_of
from sslab.protocols.aka import Usim
from sslab.v1.hss_pb2 import ProvisionRequest, RemoveSubscriberRequest
from sslab.v1.xcap_pb2 import GetDocumentRequest
from sslab_devices.actions import Answer, Dial, HangUp, Mmi, Register
from sslab_devices.reference.gsm.bsc import Bsc
from sslab_devices.reference.gsm.handset import Handset
from sslab_devices.reference.gsm.mobile import Mobile
from sslab_runner.leases import new_subscription

ERASURE = "34.123-1/15.4.4"


def action(name, argument=None):
    plain = {"register": Register, "answer": Answer, "hang_up": HangUp}
    return plain[name]() if name in plain else {"dial": Dial, "mmi": Mmi}[name](argument)


@pytest.fixture
async def outside(client):
    """`await outside()` gives a Handset and its device file.

    For a code, the command does `first`, then enters it, and then does `mmi`.
    """
    async with AsyncExitStack() as stack:

        async def create(*faults, first=":", mmi="cat <&3", timeout=10):
            subscription = new_subscription("mobile")
            name = subscription.subscriber.name
            await client.subscribers.Provision(ProvisionRequest(subscriptions=[subscription]))
            stack.push_async_callback(
                lambda: client.subscribers.RemoveSubscriber(RemoveSubscriberRequest(name=name))
            )
            mobile = Mobile(subscription.subscriber.imsi, Usim(algorithm_of(subscription.sim)), faults)
            handset = Handset(mobile, partial(Bsc.connect, client.address("a_interface")))
            stack.push_async_callback(handset.close)
            handset.requests = []

            async def serve(reader, writer):
                request = json.loads(await reader.readline())
                handset.requests.append(request)
                asked = action(request["action"], request.get("number") or request.get("code"))
                writer.write((await handset.perform(asked)).encode())
                writer.close()

            server = await asyncio.start_server(serve, "127.0.0.1", 0)
            stack.callback(server.close)
            script = f"""
                if [ "$SSLAB_ACTION" = mmi ]; then {first}; fi
                exec 3<>/dev/tcp/127.0.0.1/{server.sockets[0].getsockname()[1]}
                cat >&3
                if [ "$SSLAB_ACTION" = mmi ]; then {mmi}; else cat <&3; fi
            """
            control = Control(command=["bash", "-c", script])
            return handset, DeviceFile(
                name="mobile", subscriber=name, control=control, ixit=Ixit(timeout=timeout, watch=0.05)
            )

        yield create


async def test_the_control_command_gets_these_actions(judge, outside, client):
    handset, device = await outside()
    report = await judge(ERASURE, device)
    assert (report.verdict, list(report.result.findings)) == ("pass", [])
    keys = ("action", "access", "number", "code")
    assert [{key: each[key] for key in keys if key in each} for each in handset.requests] == [
        {"action": "register", "access": "gsm"},
        {"action": "dial", "access": "gsm", "number": "123456"},
        {"action": "mmi", "code": "##67**11#"},
        {"action": "mmi", "code": "##62#"},
    ]
    assert handset.requests[0]["a_interface"] == str(client.address("a_interface"))
    assert not handset.mobile.in_call


async def test_cases_follow_each_other_and_the_devices_document_comes_back(judge, outside, client):
    _, device = await outside()
    request = GetDocumentRequest(subscriber=device.subscriber)
    before = (await client.documents.GetDocument(request)).content
    names = "password-register-accepted barring-activate-accepted-in-call paged-call location-update"
    for name in (*names.split(), "forwarding-on-every-access"):
        report = await judge(f"lab/gsm/{name}", device)
        assert report.verdict == "pass", (name, report.result.reason)
        assert (await client.documents.GetDocument(request)).content == before


async def test_the_wire_is_judged_before_the_command(judge, outside):
    # The fault, what the command does, and the verdict with the step that did not pass.
    rows = [
        ("ss_no_basic_service", "exec sleep 60", ("fail", "7")),
        ("ss_no_basic_service", "exit 1", ("fail", "7")),
        ("ss_as_sms", "exit 3", ("fail", "2")),
        ("drops_call", "cat <&3; exit 1", ("fail", "11")),
        ("gsm_sim", "cat <&3; exit 1", ("inconclusive", "9")),
        ("gsm_sim", "cat <&3; exec sleep 60", ("inconclusive", "9")),
        ("gsm_sim", "cat <&3 >&2; echo", ("fail", "9")),
        ("mmi_ignored", "echo rejected", ("inconclusive", "2")),
        ("mmi_ignored", "exit 3", ("not_applicable", "2")),
    ]
    devices = [(await outside(fault, mmi=mmi, timeout=3))[1] for fault, mmi, _ in rows]
    reports = await asyncio.gather(*(judge(ERASURE, device) for device in devices))
    assert [(each.verdict, each.result.steps[-1].step) for each in reports] == [row[2] for row in rows]


async def test_what_a_command_printed_before_the_answer_is_no_indication(judge, outside):
    # The command reads the mobile's real indication, so it ends after the answer.
    rows = [
        ("echo Requesting...", "cat <&3 >&2", "inconclusive", "before the network answered"),
        (":", "cat <&3 >&2; echo Requesting...", "inconclusive", "does not tell that the network refused"),
        ("echo Error", "cat <&3 >&2", "inconclusive", "before the network answered"),
        ("echo Requesting...", "cat <&3", "pass", ""),
    ]
    devices = [(await outside(first=first, mmi=mmi))[1] for first, mmi, _, _ in rows]
    one_half = {"ics": {"cfb": False}}
    reports = await asyncio.gather(*(judge(ERASURE, each.model_copy(update=one_half)) for each in devices))
    for (_, mmi, verdict, why), report in zip(rows, reports, strict=True):
        assert (report.verdict, why in report.result.reason) == (verdict, True), (mmi, report.result.reason)
