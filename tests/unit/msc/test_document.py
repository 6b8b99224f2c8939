from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sslab.protocols import xml
from sslab.protocols.simservs.conditions import Facts
from sslab.protocols.simservs.default import default_document
from sslab.protocols.simservs.evaluation import barring, forwarding
from sslab.protocols.simservs.services import read_services
from sslab.protocols.simservs.validation import validate
from sslab_msc.document import DIVERSION, MEDIA, OUTGOING, Document, Kind, State
from tests.support import services
from tests.support.xcap import simservs

CFB = Kind(DIVERSION, "busy", "cfb")
BOIC = Kind(OUTGOING, "international", "ocb-international")
STARTS = [
    default_document(),
    b"",
    simservs(services.diversion(services.forward("tel:+9", "<busy/>"), active="false")).encode(),
    simservs(
        services.diversion(
            services.forward("tel:+8", "<busy/>"), services.forward("tel:+9", "<busy/><media>video</media>")
        )
    ).encode(),
]
some_media = st.just(MEDIA) | st.lists(st.sampled_from(MEDIA), min_size=1, unique=True)


def call(medium, state):
    return Facts(datetime.now(UTC), media=frozenset([medium]), states=frozenset([state]))


def diverted_to(document, medium, state="busy"):
    rule = forwarding(read_services(bytes(document)).diversion, call(medium, state))
    return rule and rule.forwarding.target


@given(
    st.sampled_from(STARTS),
    st.lists(
        st.tuples(st.sampled_from(["register", "erase", "activate", "deactivate"]), some_media), max_size=6
    ),
)
def test_each_medium_is_forwarded_as_if_it_stood_alone(start, operations):
    document = Document(start)
    expected = {medium: document.state(CFB, medium) for medium in MEDIA}
    for serial, (operation, media) in enumerate(operations):
        target = f"tel:+{serial}"
        getattr(document, operation)(CFB, media, *([target] if operation == "register" else []))
        for medium in media:
            old = expected[medium].target
            expected[medium] = {
                "register": State(True, target),
                "erase": State(),
                "activate": State(bool(old), old),
                "deactivate": State(False, old),
            }[operation]
        document = Document(bytes(document))
        assert validate(xml.parse(bytes(document))) == []
        for medium, state in expected.items():
            assert document.state(CFB, medium) == state
            assert diverted_to(document, medium) == (state.target if state.active else None)


@given(st.sampled_from(STARTS), st.lists(st.tuples(st.booleans(), some_media), max_size=5))
def test_each_medium_is_barred_and_waits_as_if_it_stood_alone(start, operations):
    document, barred, waiting = Document(start), set(), set(MEDIA)
    for on, media in operations:
        (document.activate if on else document.deactivate)(BOIC, media)
        document.set_waiting(media, on)
        barred, waiting = (each | set(media) if on else each - set(media) for each in (barred, waiting))
        assert validate(xml.parse(bytes(document))) == []
        rules = read_services(bytes(document)).outgoing_barring
        assert {each for each in MEDIA if barring(rules, call(each, "international"))} == barred
        assert {each for each in MEDIA if document.state(BOIC, each).active} == barred
        assert set(document.waiting()) == waiting


def test_a_registration_changes_one_rule_and_nothing_else():
    before = bytes(Document(default_document()))
    document = Document(before)
    document.register(CFB, MEDIA, "tel:+1")
    changed = set(bytes(document).splitlines()) - set(before.splitlines())
    assert sorted(line.strip() for line in changed) == [
        b"<cp:actions><forward-to><target>tel:+1</target>"
        b"<notify-caller>true</notify-caller></forward-to></cp:actions>",
        b"<cp:conditions><busy/></cp:conditions>",
    ]
    document.erase(CFB, MEDIA)
    assert bytes(document) == before


def test_switching_a_service_on_wakes_no_other_rule():
    document = Document(simservs(services.diversion(services.forward("tel:+9"), active="false")).encode())
    document.register(CFB, MEDIA, "tel:+1")
    assert diverted_to(document, "audio", "no-answer") is None
    assert diverted_to(document, "audio") == "tel:+1"


@pytest.mark.parametrize("operation", ["erase", "deactivate"])
def test_a_rule_for_some_callers_is_left_alone(operation):
    rule = services.forward("tel:+9", "<busy/>" + services.one("tel:+2"))
    document = Document(simservs(services.diversion(rule)).encode())
    before = bytes(document)
    getattr(document, operation)(CFB, MEDIA)
    assert bytes(document) == before
