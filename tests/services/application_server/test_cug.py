"""CUG data on the wire. The cases hold the server to each cell of its tables."""

import pytest

from sslab.protocols import cug
from sslab.protocols.cug import Body, Operation
from sslab.protocols.sip import body
from tests.support.parties import AUDIO, cug_of, verdict
from tests.support.services import SALES, SUPPORT, member


async def test_the_index_becomes_an_interlock_code_beside_the_sdp(user, scscf):
    onward = await scscf.originate(await user(cug=member()), data=Operation(5))
    assert cug_of(onward) == Body(call=SALES)
    assert body.parts(onward)[0] == AUDIO


@pytest.mark.parametrize(("isdn", "told"), [(False, None), (True, Body(Operation(7)))])
async def test_a_callee_never_gets_the_interlock_code(user, isdn, told):
    caller, callee = await user(cug=member()), await user(cug=member(index=7), isdn=isdn)
    offered, _ = await caller.connect(callee, Operation(5))
    assert cug_of(offered) == told


@pytest.mark.parametrize("own", [None, member(SUPPORT, preferred=5)])
async def test_a_users_interlock_code_is_not_believed(user, own):
    caller, callee = await user(cug=own), await user(cug=member())
    claim = {"P-Served-User": f"<{callee.identity}>;sescase=term"}
    assert await caller.refusal(callee, SALES, claim) == (403, 87)
    assert await callee.was_spared()


async def test_an_interlock_code_beside_an_operation_is_dropped(user, scscf):
    forged = cug.part(SALES).content.replace(
        b"<networkI", b"<cugCallOperation><cugIndex>5</cugIndex></cugCallOperation><networkI"
    )
    onward = await scscf.originate(await user(cug=member(SUPPORT)), parts=[body.Part(cug.MEDIA_TYPE, forged)])
    assert cug_of(onward) == Body(call=SUPPORT)


@pytest.mark.parametrize("beside", [[], [AUDIO]])
@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"<cug>", "broken"), (cug.part(Operation(32768)).content, "from 0 to 32767")],
    ids=["empty", "cut", "range"],
)
async def test_a_broken_body_gets_400_on_either_side(user, scscf, content, cause, beside):
    caller, callee = await user(), await user()
    parts = [*beside, body.Part(cug.MEDIA_TYPE, content)]
    for response in (
        await caller.final(caller.invite(callee, parts=parts)),
        await scscf.terminate(callee, parts=parts),
    ):
        assert verdict(response) == 400
        assert cause in response.get("Warning")
    assert await callee.was_spared()


async def test_an_operation_on_the_terminating_side_is_no_ordinary_call(user, scscf):
    assert verdict(await scscf.terminate(await user(), Operation(5))) == 400
