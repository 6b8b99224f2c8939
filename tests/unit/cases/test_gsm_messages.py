"""The GSM templates on bytes written by hand, and the reading of user indications."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols import rose
from sslab.protocols.gsm.errors import CodingError
from sslab.protocols.gsm.segments import Reassembly
from sslab.v1.tap_pb2 import WireEvent
from sslab_cases.lab.gsm.rows import ROWS
from sslab_cases.messages import gsm_templates as gsm
from sslab_cases.messages.gsm_indications import Answer, judge_indication
from sslab_cases.messages.gsm_layer3 import Message, Numbering
from sslab_runner.entries import Entry
from sslab_runner.verdicts import Failure, Unobserved

WANTED = {row.name: gsm.register(row.wanted) for row in ROWS}
ERASE, FORWARD, USSD = WANTED["forwarding-erase"], WANTED["forwarding-register"], WANTED["ussd"]
DEACTIVATE = WANTED["forwarding-deactivate"]
REQUEST, STATUS = gsm.service_request("001010000000001"), gsm.STATUS_IN_U10
PASSWORD = gsm.password_result(rose.Invoke(2, 18), "1234")
FACILITY = "1c10a10e02010102010b3006040129830110"
NUMBER = "84059151551099"


def tlv(tag, content):
    return f"{tag}{len(content) // 2:02x}{content}"


def register(members, head="02010102010b"):
    return "0b3b" + tlv("1c", tlv("a1", head + tlv("30", members)))


def forwarding(members):
    return register("04012a830110" + members, "02010102010a")


def deviations(template, data, miscount=""):
    message = Message(data, miscount=miscount)
    entry = Entry(WireEvent(), message.layout.name, message, True, None)
    return (
        {type(each).__name__ for each in template.deviations(entry)}
        if template.selects(entry)
        else {"Failure"}
    )


SAMPLES = {
    "": [
        (ERASE, f"0bbb{FACILITY}7f0101"),
        (ERASE, register("040129830111")),
        (ERASE, register("0401298301108400")),
        (ERASE, register("048101298382000110", "0281018002010b")),
        (ERASE, register("040129a303040110")),
        (ERASE, "0b3b1c14a18002010102010b3080040129830110000000007f0100"),
        (FORWARD, forwarding(f"{NUMBER}8501058900")),
        (REQUEST, "056478035758a6080910100000000010"),
        (REQUEST, "052408035758a605f4345b7129c2"),
        (STATUS, "037d02619eca"),
        (STATUS, "033d0360809eca"),
        (PASSWORD, "0b3a10a20e0201023009020112120431323334"),
    ],
    "Finding": [
        (ERASE, register("0401298301108a0100")),
        (ERASE, f"0b3b{FACILITY}7f0109"),
        (USSD, register("0401000406aa510c061b01", "02010102013b")),
        (STATUS, "033d02e01eca"),
        (STATUS, "033d02e09eca240180"),
    ],
    "Inconclusive": [(STATUS, "033d02809eca"), (STATUS, "033d02e09e0a")],
    "Failure": [
        (ERASE, "0b3b7f0100"),
        (ERASE, f"0b3b{FACILITY}{FACILITY}"),
        (ERASE, f"0b3b7f0100{FACILITY}"),
        (ERASE, f"0b3b{FACILITY}7f"),
        (ERASE, f"0b3b{FACILITY}7f00"),
        (ERASE, f"0b3b{FACILITY}7f01007f0101"),
        (ERASE, f"0b3b{FACILITY}0502abcd"),
        (ERASE, f"033b{FACILITY}"),
        (ERASE, f"7b3b{FACILITY}"),
        (ERASE, register("830110040129")),
        (ERASE, register("040129040121830110")),
        (ERASE, register("040129830110040121")),
        (ERASE, register("040129830110820110")),
        (ERASE, register("040129830110830110")),
        (ERASE, register("04022900830110")),
        (ERASE, register("04012983021000")),
        (ERASE, register("040129830110840100")),
        (ERASE, register("040129830110", "0202010002010b")),
        (ERASE, register("040129830110", "0201010202000b")),
        (DEACTIVATE, register("04012b8400830110", "02010102010d")),
        (DEACTIVATE, register("04012b8a00830110", "02010102010d")),
        (DEACTIVATE, register("04012b9f030110", "02010102010d")),
        (FORWARD, forwarding("84059851551099850105")),
        (FORWARD, forwarding("84058151551099850105")),
        (FORWARD, forwarding(f"{NUMBER}850105850110")),
        (FORWARD, forwarding(f"{NUMBER}850105860180")),
        (FORWARD, forwarding(f"{NUMBER}850105870101")),
        (REQUEST, "152408035758a6080910100000000010"),
        (REQUEST, "052408035758a6080910100000000020"),
        (REQUEST, "052408035758a6080a10100000000010"),
        (REQUEST, "0524080157080910100000000010"),
        (REQUEST, "052408035758a6"),
        (STATUS, "033d02e09e"),
        (STATUS, "033d019eca"),
        (STATUS, "033d02e09eca240188"),
        (STATUS, "033d02e09eca0802e090"),
        (PASSWORD, "0b3a10a20e0201023009020112040431323334"),
        (PASSWORD, "0b3a10a20e0201023009020111120431323334"),
        (PASSWORD, "0b3a05a203020102"),
        (PASSWORD, "0b3a10a20e02010230090201121204313233341c00"),
    ],
}


@pytest.mark.parametrize("outcome", SAMPLES)
def test_a_template_reads_the_bytes_strictly(outcome):
    for template, text in SAMPLES[outcome]:
        found = deviations(template, bytes.fromhex(text))
        assert "Failure" in found if outcome == "Failure" else found == {outcome} - {""}, (text, found)


@given(st.sampled_from(SAMPLES[""]), st.data())
def test_a_damaged_message_gets_a_verdict_and_no_crash(sample, data):
    template, octets = sample[0], bytes.fromhex(sample[1])
    at = data.draw(st.integers(1, len(octets) - 1))
    damaged = octets[:at] + data.draw(st.binary(max_size=2)) + octets[at + 1 :]
    assert deviations(template, damaged) <= {"Failure", "Inconclusive", "Finding"}


def test_a_broken_element_gives_no_findings_about_others():
    assert "Finding" not in deviations(STATUS, bytes.fromhex("033d0802e09eca"))
    assert deviations(ERASE, bytes.fromhex("0b3b1c10a10e02010102010b3003040129830110")) == {"Failure"}


def test_the_send_sequence_number_counts_from_0_modulo_2_or_4():
    for numbers in ["012301", "010101", "00", "1", "013", "01012", "01230101"]:
        numbering = Numbering()
        for at, number in enumerate(numbers):
            message = Message(bytes([(3, 5, 11)[at % 3], int(number) << 6 | 0x3A]))
            assert [numbering.repeats(each) for each in (message, Message(b"\x09\x04"), message)] == [
                False,
                False,
                True,
            ]
        found = deviations(STATUS, bytes.fromhex("033d02e09eca"), numbering.miscount)
        assert found == (set() if numbers in ("012301", "010101") else {"Inconclusive"}), numbers


def test_segments_are_joined_up_to_a_limit():
    segments = Reassembly()
    assert [segments.feed(bytes(255), more=True) for _ in range(3)] == [b""] * 3
    with pytest.raises(CodingError, match="512 octets"):
        segments.feed(b"a", more=False)
    assert [segments.feed(b"a", more=True), segments.feed(b"b", more=False)] == [b"", b"ab"]


REFUSED, ACCEPTED, STATE = Answer(True), Answer(False), Answer(False, reports_state=True)
TEXT = Answer(False, text="Your number is +1555")


@pytest.mark.parametrize(
    ("outcome", "shown", "answer", "more"),
    [
        (None, "Service response: <error received>", REFUSED, {}),
        (None, "Service response: <service rejected>", REFUSED, {}),
        (None, "Not done", REFUSED, {}),
        (None, "Wait\nNein", REFUSED, {"early": "Wait\n", "pattern": "^Nein"}),
        (None, "Wait\nNein", REFUSED, {"early": "Wait\n", "pattern": "Wait\nNein"}),
        (None, "Erasure was successful.", ACCEPTED, {"pattern": "(?i)error"}),
        (None, "Fertig", ACCEPTED, {"pattern": "Nein|Fertig"}),
        (None, "Not forwarded", STATE, {}),
        (None, "+CCWA: 0,7\nOK", STATE, {"modem": True}),
        (None, "USSD: Your number\nis +1555", TEXT, {}),
        (Unobserved, "Requesting...", REFUSED, {}),
        (Unobserved, "Erasure was successful, no error", REFUSED, {}),
        (Unobserved, "Error: timed out", REFUSED, {}),
        (Unobserved, "Error\n", REFUSED, {"early": "Error\n", "pattern": "Error"}),
        (Unobserved, "Last error: 3\nbye", REFUSED, {"early": "Last error: 3\n"}),
        (Unobserved, "OK", REFUSED, {"early": "OK", "modem": True}),
        (Unobserved, "Activating...", ACCEPTED, {}),
        (Unobserved, "Not done", ACCEPTED, {}),
        (Unobserved, "Error", ACCEPTED, {"pattern": "(?i)error"}),
        (Unobserved, "Done", STATE, {}),
        (Unobserved, "Done", TEXT, {}),
        (Failure, "\n", REFUSED, {}),
        (Failure, "Nein\nbye", REFUSED, {"early": "Nein\n", "pattern": "Nein"}),
        (Failure, "OK", REFUSED, {"modem": True}),
        (Failure, "+CME ERROR: 3", ACCEPTED, {"modem": True}),
    ],
)
def test_an_indication_must_follow_the_answer_and_tell_of_it(outcome, shown, answer, more):
    arguments = {"early": "", "pattern": None, "modem": False} | more
    if outcome:
        with pytest.raises(outcome):
            judge_indication(shown, answer=answer, **arguments)
    else:
        assert shown.endswith(judge_indication(shown, answer=answer, **arguments))


@pytest.mark.parametrize(
    ("answer", "telling", "others"),
    [
        (
            REFUSED,
            [
                "Erasure unsuccessful",
                "Call forwarding not erased",
                "Connection problem or invalid MMI code.",
                "The request could not be completed successfully",
                "Error: forwarding wasn't successfully removed",
                "Failed to complete the request",
                "Call forwarding when not reachable: request failed",
                "Forwarding on no reply: rejected",
                "RELEASE COMPLETE with error 11",
                "Error: service not provisioned\nCall active 00:07",
            ],
            [
                "Call forwarding erased successfully (error code 0)",
                "Forwarding removed. Error log is empty",
                "Done, with error handling off",
                "Finished, error_code=0",
                "Request failed: network not responding",
                "Failed: the network gave no answer",
                "Failed: the connection was lost",
                "Error: the network didn't reply",
                "Error: timer expired",
                "Error: radio link failure",
                "Unable to reach the network",
                "Mobile network not available",
                "Failed: no service",
            ],
        ),
        (
            ACCEPTED,
            ["Forwarding if no answer: enabled, no reply timeout 5 s", "Erased (error code 0)"],
            ["Done: timed out", "Nothing was changed", "Not confirmed", "Cancelled: connection closed"],
        ),
    ],
)
def test_words_of_both_outcomes_or_of_silence_tell_nothing(answer, telling, others):
    for shown in telling:
        assert judge_indication(shown, "", answer, None, modem=False) == shown
    for shown in others:
        with pytest.raises(Unobserved):
            pytest.fail(judge_indication(shown, "", answer, None, modem=False))


def test_a_described_refusal_does_not_count_if_the_device_then_claims_success():
    for shown in ("Request failed", "Request failed\n[OK]", "Request failed\nForwarding was not erased"):
        assert judge_indication(shown, "", REFUSED, "Request failed", modem=False) == shown
    with pytest.raises(Unobserved):
        judge_indication("Request failed\nErased successfully", "", REFUSED, "Request failed", modem=False)
