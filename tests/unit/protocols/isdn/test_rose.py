import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols import rose
from sslab.protocols.rose import Error, Invoke, Problem, Reject, Result

h = bytes.fromhex


@pytest.mark.parametrize(
    ("wire", "component"),
    [
        ("a10b02010502010b3003040129", Invoke(5, 11, h("3003040129"))),
        ("a10c0201028001010201120a0100", Invoke(2, 18, h("0a0100"), linked_id=1)),
        ("a10b02010106060400856901 01", Invoke(1, h("040085690101"))),
        ("a203020107", Result(7)),
        ("a210020180300b02013c300604010f040131", Result(-128, 60, h("300604010f040131"))),
        ("a30602010102010b", Error(1, 11)),
        ("a406020102810103", Reject(2, Problem.INVOKE, rose.RESOURCE_LIMITATION)),
        ("a4050500800102", Reject(None, Problem.GENERAL, rose.BADLY_STRUCTURED_COMPONENT)),
    ],
)
def test_vectors(wire, component):
    assert rose.read(h(wire)) == [component]
    assert bytes(component) == h(wire)


def test_indefinite_lengths():
    (invoke,) = rose.read(h("a18002010102010b308004012983011000000000"))
    (argument,) = rose.read_values(invoke.argument)
    assert (invoke.id, invoke.operation) == (1, 11)
    assert [(each.tag, each.integer()) for each in argument.children()] == [(0x04, 0x29), (0x83, 0x10)]


def test_long_tags_and_lengths():
    wire = rose.tlv(0x9F21, bytes(300))
    assert wire[:5] == h("9f2182012c")
    assert list(rose.read_values(wire)) == [rose.Value(0x9F21, bytes(300), wire)]


def test_nesting_has_a_limit():
    def nested(depth):
        return b"\x30\x80" * depth + bytes(2 * depth)

    assert len(list(rose.read_values(nested(rose.MAX_DEPTH)))) == 1
    with pytest.raises(rose.BerError, match="nested"):
        list(rose.read_values(nested(rose.MAX_DEPTH + 1)))


@pytest.mark.parametrize(
    ("wire", "invoke_id", "code"),
    [
        ("a503020101", None, rose.UNRECOGNIZED_COMPONENT),
        ("a103020109", 9, rose.MISTYPED_COMPONENT),
        ("a106040101020102", None, rose.MISTYPED_COMPONENT),
        ("a206020109020102", 9, rose.MISTYPED_COMPONENT),
        ("a109020101", None, rose.BADLY_STRUCTURED_COMPONENT),
        ("a106020109020502", 9, rose.BADLY_STRUCTURED_COMPONENT),
        ("a203020107a1", None, rose.BADLY_STRUCTURED_COMPONENT),
    ],
)
def test_a_bad_component_is_owed_a_reject(wire, invoke_id, code):
    with pytest.raises(rose.RoseError) as caught:
        rose.read(h(wire))
    assert caught.value.reject == Reject(invoke_id, Problem.GENERAL, code)


def test_a_bad_reject_is_owed_nothing():
    with pytest.raises(rose.RoseError) as caught:
        rose.read(h("a403020101"))
    assert caught.value.reject is None


ids = st.integers(-32768, 32767)
codes = st.integers(-1, 70000) | st.binary(min_size=1, max_size=8)
values = st.just(b"") | st.binary(max_size=200).map(lambda content: rose.tlv(0x04, content))
components = st.one_of(
    st.builds(Invoke, ids, codes, values, st.none() | ids),
    st.builds(Result, ids, codes, values),
    st.builds(Error, ids, codes, values),
    st.builds(Reject, st.none() | ids, st.sampled_from(Problem), st.integers(0, 7)),
)


@given(st.lists(components, max_size=4))
def test_what_is_written_is_read_back(several):
    assert rose.read(rose.write(several)) == several


@given(components, st.integers(0, 20), st.binary(max_size=3))
def test_damage_gives_components_or_a_reject(component, at, damage):
    wire = bytes(component)
    try:
        found = rose.read(wire[:at] + damage + wire[at + 1 :])
    except rose.RoseError:
        return
    assert rose.read(rose.write(found)) == found
