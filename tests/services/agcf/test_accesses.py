import socket

import pytest

from sslab.config.wiring import Address
from sslab.net.rpc import Code, RpcError
from sslab.protocols.q931 import Message, Type, elements
from sslab.protocols.sip import reason
from sslab.v1 import tap_pb2
from sslab.v1.agcf_pb2 import GetAccessRequest, RestartAccessRequest
from sslab.v1.hss_pb2 import ProvisionRequest, RemoveSubscriberRequest
from sslab.v1.tap_pb2_grpc import TapServiceStub
from sslab_runner.leases import new_subscription
from tests.support.parties import Party
from tests.support.ports import free_port


async def in_call(caller, callee):
    call = caller.dial(callee)
    callee.reply(await callee.offered(), 200)
    await caller.expect(Type.CONNECT)
    return call


async def test_a_port_comes_and_goes_with_its_subscriber(client, plug, user):
    address, subscription = Address("127.0.0.1", free_port()), new_subscription("pbx")
    subscription.subscriber.isdn_port = address.port
    await client.subscribers.Provision(ProvisionRequest(subscriptions=[subscription]))
    first, second, phone = plug(address, subscription), plug(address, subscription), await user()
    await first.establish()
    await second.establish()
    first.dial("9990")
    await in_call(second, phone)
    assert await second.state() == (True, 29, 1)
    await client.subscribers.RemoveSubscriber(RemoveSubscriberRequest(name=first.name))
    assert reason.cause_of(await phone.expect("BYE")) == 27
    with socket.socket(type=socket.SOCK_DGRAM) as again:
        again.bind(address)


async def test_bad_input_spares_the_link_and_the_other_call(isdn, user):
    terminal, phone = await isdn(), await user()
    call = await in_call(terminal, phone)
    for frame in b"", b"\x00", b"\x00\x01\x00", b"\xff" * 3000:
        terminal.send(frame)
    terminal.access.link.send(b"\x08\x02\x00")
    terminal.access.send(Message(0x33, call.reference))
    assert await terminal.cause(Type.STATUS) == 97
    terminal.access.send(Message(Type.SETUP, 100))
    assert await terminal.cause(Type.RELEASE_COMPLETE) == 96
    terminal.access.send(Message(Type.SETUP, 101, elements=(elements.SPEECH,), rest=b"\x1c\x11\x91"))
    assert await terminal.cause(Type.RELEASE_COMPLETE) == 100
    assert await terminal.state() == (True, 29, 1)
    call.clear()
    assert reason.cause_of(await phone.expect("BYE")) == 16
    assert await terminal.is_idle()


async def test_restart_ends_the_calls(isdn, user, accesses):
    terminal, phone = await isdn(), await user()
    await in_call(terminal, phone)
    await accesses.RestartAccess(RestartAccessRequest(subscriber=terminal.name))
    await terminal.expect(Type.RESTART)
    assert reason.cause_of(await phone.expect("BYE")) == 41
    assert await terminal.is_idle()


async def test_the_controls_refuse(isdn, user, accesses):
    with pytest.raises(RpcError) as absent:
        await accesses.GetAccess(GetAccessRequest(subscriber=(await user()).name))
    with pytest.raises(RpcError) as down:
        await accesses.RestartAccess(RestartAccessRequest(subscriber=(await isdn(up=False)).name))
    assert (absent.value.code, down.value.code) == (Code.NOT_FOUND, Code.FAILED_PRECONDITION)


async def test_sip_is_taken_from_the_cscf_only(lab, isdn):
    terminal = await isdn()
    async with Party(lab["agcf.grpc"]) as stranger:
        assert (await stranger.final(stranger.invite(terminal))).status == 403
    assert await terminal.is_idle()


async def test_the_tap_has_frames_and_the_sip_hop(client, isdn, user):
    terminal, phone = await isdn(), await user()
    watch = TapServiceStub(client.channel).Watch()
    wanted = tap_pb2.WatchFilter(subscribers=[terminal.name], services=["agcf"])
    await watch.write(tap_pb2.WatchRequest(serial=1, filter=wanted))
    await watch.read()
    await in_call(terminal, phone)
    await watch.write(tap_pb2.WatchRequest(serial=2))
    events, serial = [], 0
    while serial != 2:
        response = await watch.read()
        events, serial = [*events, *response.events], response.serial
    watch.cancel()
    seen = {(each.protocol, each.peer, each.received, each.summary.split()[0]) for each in events}
    assert seen >= {
        (tap_pb2.PROTOCOL_LAPD, terminal.name, True, "SETUP"),
        (tap_pb2.PROTOCOL_SIP, "[cscf]", False, "INVITE"),
        (tap_pb2.PROTOCOL_LAPD, terminal.name, False, "CONNECT"),
    }
