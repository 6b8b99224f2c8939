"""The arguments and results of the SS operations."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols import rose
from sslab.protocols.gsm import l3, operations
from sslab.protocols.gsm.codes import BasicService, Guidance, Operation, SsCode, SsStatus
from sslab.protocols.gsm.errors import CodingError
from sslab.protocols.gsm.operations import Feature, ForwardingInfo, Password, RegisterSs, SsForBs, Ussd
from sslab.protocols.gsm.summary import describe, describe_component

H = bytes.fromhex
SPEECH = BasicService.ALL_SPEECH
ERASE_CFB = SsForBs(SsCode.CFB, SPEECH)

GOLDEN = [
    ("0b3b1c10a10e02010102010b30060401298301107f0100", ERASE_CFB),
    ("0b3b1c10a10e02010102010b30060401298301117f0100", SsForBs(SsCode.CFB, BasicService.TELEPHONY)),
    ("0b3b1c0da10b02010202010b300304012b7f0100", SsForBs(SsCode.CFNRC)),
    ("0b3b1c0da10b02010502010b3003040129", SsForBs(SsCode.CFB)),
    ("0b7b1c0da10b02010302010e30030401217f0100", SsForBs(SsCode.CFU)),
    (
        "0b3b1c1aa11802010102010a301004012a830110840581003421438501057f0100",
        RegisterSs(SsCode.CFNRY, SPEECH, "00431234", 5),
    ),
    (
        "8b2a1c23a221020101301c02010aa01704012a3012301083011084010785058100342143870105",
        ForwardingInfo(SsCode.CFNRY, (Feature(SPEECH, SsStatus(7), "00431234", 5),)),
    ),
    (
        "8b2a1c19a217020101301202010ba00d04012930083006830110840104",
        ForwardingInfo(SsCode.CFB, (Feature(SPEECH, SsStatus.PROVISIONED),)),
    ),
    ("8b2a1c0da20b020101300602010e800104", SsStatus.PROVISIONED),
    ("0b3b1c0ba1090201010201110401907f0100", SsCode.ALL_BARRING),
    ("8b3a0ea10c0201028001010201120a0100", Guidance.ENTER_PASSWORD),
    ("0b3a10a20e0201023009020112120431323334", Password("1234")),
    ("0b7b1c15a11302010302013b300b04010f04062ad54c161b017f0100", Ussd.of("**321#")),
    ("0bfa12a210020180300b02013c300604010f040131", Ussd.of("1")),
]


def content(component):
    if isinstance(component, rose.Invoke):
        return operations.decode_argument(component.operation, component.argument), component.argument
    return operations.decode_result(component.operation, component.result), component.result


def component_of(data):
    (component,) = rose.read(l3.decode(data, uplink=data[0] < 0x80).facility)
    return component


@pytest.mark.parametrize(("data", "expected"), GOLDEN, ids=[row[0][:40] for row in GOLDEN])
def test_golden_bytes_both_ways(data, expected):
    value, raw = content(component_of(H(data)))
    assert (type(value), value) == (type(expected), expected)
    assert operations.encode(expected) == raw


def test_indefinite_lengths_are_read():
    data = H("0b3b1c14a18002010102010b3080040129830110000000007f0100")
    assert content(component_of(data))[0] == ERASE_CFB


def test_unknown_codes_and_extensions_are_read_in_silence(capsys):
    argument = operations.decode_argument(Operation.ERASE_SS, H("300904017f8201108f0100"))
    assert (argument.ss_code.label, argument.basic_service.label) == ("SS code 0x7f", "bearer service 0x10")
    assert argument.basic_service != SPEECH
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("operation", "data"),
    [
        (Operation.ERASE_SS, ""),
        (Operation.ERASE_SS, "3000"),
        (Operation.ERASE_SS, "040129"),
        (Operation.ERASE_SS, "3003830110"),
        (Operation.ERASE_SS, "300404022900"),
        (Operation.ERASE_SS, "30060401298301"),
        (Operation.ERASE_SS, "300704012983021000"),
        (Operation.ERASE_SS, "3009040129830110820100"),
        (Operation.ERASE_SS, "300804012b8400830110"),
        (Operation.GET_PASSWORD, "0a0107"),
        (Operation.PROCESS_USSD_REQUEST, "300304010f"),
        (99, "3003040129"),
    ],
)
def test_a_bad_argument_is_refused_and_the_next_one_decodes(operation, data):
    with pytest.raises(CodingError):
        operations.decode_argument(operation, H(data))
    assert operations.decode_argument(Operation.ERASE_SS, H("3006040129830110")) == ERASE_CFB


@pytest.mark.parametrize("data", ["120439383736", "1203393837", "120439383778"])
def test_a_password_is_never_shown(data):
    assert "987" not in describe_component(rose.Result(1, Operation.GET_PASSWORD, H(data)))
    assert "987" not in repr(Password("9876"))


def test_threads_get_their_own_values():
    def round_trip(code):
        data = operations.encode(SsForBs(SsCode(code)))
        return {operations.decode_argument(Operation.ERASE_SS, data).ss_code for _ in range(200)}

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(round_trip, range(8))) == [{code} for code in range(8)]


codes = st.builds(SsCode, st.integers(0, 255))
services = st.builds(BasicService, st.integers(0x8200, 0x83FF))
statuses = st.builds(SsStatus, st.integers(0, 15))
numbers = st.none() | st.sampled_from(["1", "+491234", "0043123456789"])
times = st.none() | st.integers(5, 30)


def some(strategy):
    return st.lists(strategy, min_size=1, max_size=4).map(tuple)


forwardings = some(st.builds(Feature, st.none() | services, statuses, numbers, times))


@given(st.builds(RegisterSs, codes, st.none() | services, numbers, times))
def test_an_argument_round_trips(argument):
    assert operations.decode_argument(Operation.REGISTER_SS, operations.encode(argument)) == argument


@given(
    st.tuples(
        st.just(Operation.ACTIVATE_SS),
        st.builds(ForwardingInfo, codes, forwardings)
        | st.builds(operations.BarringInfo, codes, some(st.builds(Feature, services, statuses)))
        | st.builds(operations.SsData, codes, statuses, st.none() | some(services)),
    )
    | st.tuples(
        st.just(Operation.INTERROGATE_SS),
        statuses
        | st.builds(operations.ForwardingList, forwardings)
        | st.builds(operations.BasicServiceList, some(services))
        | st.builds(operations.GenericInfo, statuses),
    )
)
def test_a_result_round_trips(sample):
    operation, result = sample
    assert operations.decode_result(operation, operations.encode(result)) == result


@given(st.sampled_from(GOLDEN), st.integers(0, 30), st.binary(max_size=2))
def test_a_damaged_component_is_still_described(row, at, noise):
    data = H(row[0])
    with suppress(CodingError):
        message = l3.decode(data[: 4 + at] + noise + data[4 + at + len(noise) :], uplink=data[0] < 0x80)
        assert describe(message).startswith(l3.name(message))
    assert content(component_of(data))[0] == row[1]


@given(st.text("@ab1*#é{€\n", min_size=1, max_size=80) | st.text("aя☎", min_size=1, max_size=80))
def test_ussd_text_round_trips(text):
    assert Ussd.of(text).text == text


def test_ussd_limits():
    assert len(Ussd.of("a" * 182).string) == 160
    assert Ussd(0x44, b"data").text is None
    for text in "", "a" * 183, "я" * 81:
        with pytest.raises(CodingError, match="1 to 160 octets"):
            Ussd.of(text)
