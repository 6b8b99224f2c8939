"""OIP, OIR, TIP and TIR, as the two phones see them."""

import pytest

from tests.support.services import bar, incoming

OIR = "<originating-identity-presentation-restriction/>"
NO_OIP = '<originating-identity-presentation active="false"/>'
TIR = "<terminating-identity-presentation-restriction/>"
NO_TIP = '<terminating-identity-presentation active="false"/>'
ANONYMOUS_REJECTION = incoming(bar("<anonymous/>"))


def shows(message, party):
    return party.name in bytes(message).decode() or party.number in bytes(message).decode()


@pytest.mark.parametrize(
    ("own", "others", "privacy", "shown"),
    [
        ((), (), None, True),
        ((OIR,), (), None, False),
        ((OIR,), (), "none", True),
        ((OIR.replace("/>", ' active="false"/>'),), (), None, True),
        ((), (NO_OIP,), None, False),
        ((), (NO_OIP, ANONYMOUS_REJECTION), "none", False),
    ],
)
async def test_the_callers_identity(user, own, others, privacy, shown):
    caller, callee = await user(*own), await user(*others)
    offered, _ = await caller.connect(callee, None, {"Privacy": privacy})
    assert shows(offered, caller) == shown


async def test_a_restricted_caller_is_anonymous_to_barring(user):
    assert await (await user(OIR)).refusal(await user(ANONYMOUS_REJECTION)) == 433


@pytest.mark.parametrize(
    ("own", "others", "privacy", "shown"),
    [
        ((), (), None, True),
        ((), (TIR,), None, False),
        ((), (TIR,), "none", True),
        ((NO_TIP,), (), None, False),
    ],
)
async def test_the_callees_identity(user, own, others, privacy, shown):
    caller, callee = await user(*own), await user(*others)
    request = caller.invite(callee)
    offered = await callee.offered()
    for status in (180, 200):
        callee.reply(offered, status, {"Privacy": privacy} if privacy else None)
        assert ("P-Asserted-Identity" in await caller.hears(request, status)) == shown
