"""The conference focus."""

import pytest

from sslab.protocols.cug import Operation
from sslab.protocols.sip import body, sdp
from sslab.protocols.sip.headers import NameAddr
from sslab.v1.hss_pb2 import OUTGOING_ACCESS_PER_CALL
from tests.support.lab import DOMAIN
from tests.support.parties import verdict
from tests.support.services import SALES, SUPPORT, bar, member, outgoing

FACTORY = f"sip:conference-factory@{DOMAIN}"


async def enter(phone, target, data=None):
    ok = await phone.final(phone.invite(target, data))
    assert ok.status == 200
    phone.send(phone.inside("ACK", ok))
    return ok


async def leave(phone, ok):
    assert (await phone.ask(phone.inside("BYE", ok))).status == 200


def uri_of(ok):
    return str(NameAddr.parse(ok.get("Contact")).uri)


@pytest.mark.parametrize("factory", [FACTORY, f"sip:mmtel@conf-factory.{DOMAIN}"])
async def test_a_conference_lasts_until_its_last_party_leaves(user, factory):
    first, second = await user(), await user()
    created = await enter(first, factory)
    assert created.get("Contact").endswith(";isfocus")
    assert sdp.media_types(created.body) == ["audio"]
    joined = await enter(second, uri_of(created))
    await leave(first, created)
    again = await enter(first, "tel:" + NameAddr.parse(created.get("Contact")).uri.user)
    await leave(first, again)
    await leave(second, joined)
    assert await second.refusal(uri_of(created)) == 404


async def test_the_server_forgets_a_party_that_left(user, scscf):
    ok = await scscf.originate(await user(), FACTORY)
    scscf.send(scscf.inside("ACK", ok))
    await leave(scscf, ok)
    assert (await scscf.ask(scscf.inside("BYE", ok))).status == 481


async def test_only_the_creators_group_may_join(user, scscf):
    conference = uri_of(await enter(await user(cug=member()), FACTORY, Operation(5)))
    await enter(await user(cug=member(index=7)), conference, Operation(7))
    assert await (await user(cug=member(SUPPORT))).refusal(conference, Operation(5)) == (403, 87)
    assert await (await user()).refusal(conference) == (403, 87)
    assert await (await user()).refusal(conference, SALES) == (403, 87)
    for group, expected in ((SALES, 200), (SUPPORT, (403, 87))):
        assert verdict(await scscf.outcome(scscf.invite(conference, group))) == expected


async def test_a_call_without_outgoing_access_never_meets_an_outsider(user):
    creator = await user(cug=member(outgoing_access=OUTGOING_ACCESS_PER_CALL))
    insider, outsider = await user(cug=member(preferred=5)), await user()
    conference = uri_of(await enter(creator, FACTORY, Operation(5, True)))
    for present, late in ((insider, outsider), (outsider, insider)):
        ok = await enter(present, conference)
        assert await late.refusal(conference) == (403, 87)
        await leave(present, ok)


async def test_a_barred_caller_or_an_unusable_offer_creates_nothing(user):
    assert await (await user(outgoing(bar()))).refusal(FACTORY) == 603
    video = body.Part(sdp.SDP, b"v=0\r\nm=video 9 RTP/AVP 96\r\n")
    assert await (await user()).refusal(FACTORY, parts=[video]) == 488


async def test_a_conference_has_at_most_32_parties(user):
    phone = await user()
    conference = uri_of(await enter(phone, FACTORY))
    for _ in range(31):
        await enter(phone, conference)
    assert await phone.refusal(conference) == 486
