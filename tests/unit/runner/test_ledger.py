"""The ledger on a toy protocol. The system under test sends "<a HELLO" in dialog a, and gets ">a ACK"."""

import asyncio

import pytest

from sslab.errors import LabError
from sslab.v1.collector_pb2 import VERDICT_PASS, Step
from sslab.v1.tap_pb2 import WireEvent
from sslab_devices.actions import DeviceError, HangUp
from sslab_runner.actor import Actor
from sslab_runner.entries import Entry
from sslab_runner.ledger import Ledger
from sslab_runner.templates import ABSENT, Field, Finding, Row, named, one_of
from sslab_runner.verdicts import Failure, Inconclusive
from sslab_runner.wire import Wire

HELLO, BYE, ACK, PING = map(named, ("HELLO", "BYE", "ACK", "PING"))
VALUE = Field("value", lambda entry: int(entry.message[0]) if entry.message else None)


def read(event):
    head, name, *words = event.payload.decode().split()
    yield Entry(event, name, words, head[0] == "<", head[1:], acts=name == "CALL", repeated="again" in words)


class Toy:
    def __init__(self):
        self.wire, self.steps, self.findings = Wire(), [], []
        self.ledger = Ledger(self.wire, self.steps, self.findings.append)
        self.ledger.timeout = self.ledger.watch = 0
        self.ledger.read_with(read)

    def step(self, number):
        self.steps.append(Step(step=number, verdict=VERDICT_PASS))
        self.ledger.begin_step()

    def comes(self, *lines):
        self.wire.record(*(WireEvent(payload=line.encode()) for line in lines))

    @property
    def reopened(self):
        return [step.step for step in self.steps if step.verdict != VERDICT_PASS]


@pytest.fixture
def toy():
    toy = Toy()
    toy.step("1")
    return toy


async def test_claimed_messages_and_retransmissions_leave_nothing_to_say(toy):
    toy.comes("<a HELLO", "<a HELLO again", ">a ACK", "<a BYE")
    dialog = (await toy.ledger.expect(HELLO)).dialog
    await toy.ledger.lab_sends(ACK, within=dialog)
    await toy.ledger.expect(BYE, within=dialog)
    await toy.ledger.close()
    assert toy.findings == []


@pytest.mark.parametrize("within", ["a", None])
async def test_order_is_judged_within_a_dialog(toy, within):
    toy.comes("<b BYE", "<a BYE", "<a HELLO")
    with pytest.raises(Failure, match="expected HELLO, but received BYE") as raised:
        await toy.ledger.expect(HELLO, within=within)
    assert raised.value.event is toy.wire.events[1]


async def test_order_is_not_judged_across_dialogs(toy):
    toy.comes("<b BYE", "<a HELLO")
    await toy.ledger.expect(HELLO, within="a")
    assert (await toy.ledger.expect(BYE, within="b")).position == 0


async def test_a_message_may_not_come_before_the_one_that_it_answers(toy):
    toy.comes("<a BYE", ">a ACK")
    await toy.ledger.lab_sends(ACK)
    with pytest.raises(Failure, match="BYE after the lab's ACK"):
        await toy.ledger.expect(BYE, within="a")


async def test_a_message_may_not_come_before_its_prompt(toy):
    toy.comes("<a BYE")
    await toy.ledger.mark()
    with pytest.raises(Failure, match="after the step's prompt"):
        await toy.ledger.expect(BYE)
    assert await toy.ledger.expect(BYE, unprompted=True)


@pytest.mark.parametrize("stray", ["<a PING", "<b CALL"])
async def test_an_unclaimed_message_fails_the_step_in_which_it_came(toy, stray):
    toy.comes("<a HELLO", ">a ACK", stray, "<c BYE")
    await toy.ledger.expect(HELLO)
    toy.step("2")
    await toy.ledger.lab_sends(ACK)
    toy.step("3")
    await toy.ledger.expect(BYE)
    with pytest.raises(Failure, match="no step allows it"):
        await toy.ledger.close()
    assert toy.reopened == ["2"]


async def test_the_ledger_stays_open_after_the_last_step(toy):
    toy.comes("<a HELLO")
    await toy.ledger.expect(HELLO)
    toy.ledger.watch = 60
    asyncio.get_running_loop().call_soon(toy.comes, "<a BYE")
    with pytest.raises(Failure, match="BYE came after HELLO"):
        await toy.ledger.close()


async def test_an_unclaimed_message_of_the_preamble_cannot_fail_the_case():
    toy = Toy()
    toy.step("preamble")
    toy.comes("<a CALL")
    toy.step("1")
    with pytest.raises(Inconclusive):
        await toy.ledger.close()


async def test_any_other_unclaimed_message_is_a_finding_unless_it_is_allowed(toy):
    toy.ledger.tolerate(PING)
    toy.ledger.tolerate(ACK.noting("it acknowledges"), within="a")
    toy.comes("<a PING", "<a ACK", "<a HELLO", "<b ACK")
    await toy.ledger.expect(HELLO, within="a")
    await toy.ledger.close()
    assert toy.findings == ["it acknowledges", "no step expects the ACK that came"]


async def test_a_step_can_expect_what_is_allowed_but_not_from_before_its_prompt(toy):
    toy.ledger.tolerate(PING)
    toy.comes("<a PING 1")
    await toy.ledger.mark()
    toy.comes("<a PING 2")
    assert (await toy.ledger.expect(PING)).message == ["2"]


async def test_a_lenient_ledger_judges_only_what_is_expected(toy):
    toy.ledger.strict = False
    toy.comes("<a PING", "<a HELLO", "<a CALL")
    await toy.ledger.expect(HELLO, within="a")
    await toy.ledger.close()
    assert toy.findings == []


async def test_allow_claims_optional_messages_up_to_another(toy):
    toy.comes("<a PING", "<a PING", "<a HELLO", "<a PING")
    assert len(await toy.ledger.allow(PING, within="a")) == 2
    await toy.ledger.expect(HELLO, within="a")
    with pytest.raises(Failure, match="too much"):
        await toy.ledger.expect_none("too much")


async def test_expect_none_with_a_template_looks_at_every_dialog(toy):
    toy.comes("<z BYE")
    await toy.ledger.expect_none("no", HELLO)
    with pytest.raises(Failure, match="it left"):
        await toy.ledger.expect_none("it left", BYE)


async def test_waived_messages_are_not_judged(toy):
    toy.comes("<a CALL")
    toy.ledger.waive()
    await toy.ledger.close()
    assert toy.findings == []


async def test_silence_has_the_verdict_that_the_step_names(toy):
    with pytest.raises(Failure, match="no HELLO came"):
        await toy.ledger.expect(HELLO)
    with pytest.raises(Inconclusive):
        await toy.ledger.expect(HELLO, silence=Inconclusive)
    with pytest.raises(LabError, match="the lab sent no ACK"):
        await toy.ledger.lab_sends(ACK, timeout=0)


async def test_the_wire_counts_before_a_device_that_could_not_act(toy):
    async def perform(action):
        toy.comes("<a HELLO")
        raise DeviceError("it crashed")

    await Actor(perform, toy.ledger, toy.wire).attempt(HangUp())
    with pytest.raises(Failure):
        await toy.ledger.expect(BYE, within="a")
    with pytest.raises(DeviceError, match="it crashed"):
        await toy.ledger.expect(BYE, within="b")


@pytest.mark.parametrize(
    ("line", "received"), [("7", "value: 7"), ("", "no value"), ("x", "a malformed value")]
)
async def test_a_row_says_what_was_expected_what_came_and_the_clause(toy, line, received):
    toy.comes(f"<a HELLO {line}")
    with pytest.raises(Failure, match=r"\(clause 9\)") as raised:
        await toy.ledger.expect(HELLO.but(Row(VALUE, one_of(1, 2), "clause 9")))
    assert raised.value.expected == "value: 1 or 2"
    assert raised.value.received.startswith(received)


async def test_rows_are_overridden_conditional_or_only_findings(toy):
    default = HELLO.but(Row(VALUE, one_of(1), "default"))
    toy.comes(*["<a HELLO 2"] * 4)
    await toy.ledger.expect(default.but(Row(VALUE, one_of(2), "exception")))
    await toy.ledger.expect(default.but(without=(VALUE,)))
    await toy.ledger.expect(default.but(Row(VALUE, ABSENT, "elsewhere", when=lambda entry: False)))
    await toy.ledger.expect(default.but(Row(VALUE, ABSENT, "spelling", otherwise=Finding)))
    assert toy.findings == ["the HELLO has value: 2 (spelling)"]


async def test_an_unreadable_field_is_a_finding_only_if_the_message_does_not_fail(toy):
    toy.comes("<a HELLO x", "<a HELLO x")
    spelling = Row(VALUE, ABSENT, "spelling", otherwise=Finding)
    with pytest.raises(Failure):
        await toy.ledger.expect(HELLO.but(spelling, Row(VALUE, one_of(1), "requirement")))
    assert toy.findings == []
    await toy.ledger.expect(HELLO.but(spelling))
    assert len(toy.findings) == 1


async def test_a_broken_requirement_outranks_a_doubt(toy):
    toy.comes("<a HELLO 2")
    rows = Row(VALUE, ABSENT, "doubt", otherwise=Inconclusive), Row(VALUE, one_of(1), "requirement")
    with pytest.raises(Failure, match="requirement"):
        await toy.ledger.expect(HELLO.but(*rows))


async def test_an_allowance_holds_its_messages_to_its_rows(toy):
    toy.ledger.tolerate(PING, PING.but(Row(VALUE, one_of(1), "4.2")))
    toy.comes("<a HELLO", "<a PING 1", "<a PING 2", "<a BYE")
    await toy.ledger.expect(HELLO)
    toy.step("2")
    await toy.ledger.expect(BYE)
    with pytest.raises(Failure, match="the PING has value: 2"):
        await toy.ledger.close()
    assert toy.reopened == ["1"]


async def test_the_next_stray_is_the_first_message_that_would_fail_the_case():
    toy = Toy()
    toy.comes("<a HELLO", "<b PING", "<a BYE", "<c CALL")
    assert (await toy.ledger.next_stray()).name == "CALL"
    await toy.ledger.expect(HELLO)
    assert (await toy.ledger.next_stray()).name == "BYE"
