import pytest
from hypothesis import given, settings

from sslab.protocols.sip import sdp
from sslab.protocols.sip.errors import SipError
from tests.unit.protocols.sip.messages import spoiled

HEAD = b"v=0\r\no=- 7 7 IN IP4 192.0.2.1\r\ns=\xff\r\nc=IN IP4 192.0.2.1\r\nt=3 4\r\n"
AUDIO = b"m=audio 4000 RTP/AVP 0\r\n"
IMS = HEAD + (
    b"m=video 4002/2 RTP/AVPF 99\r\n"
    b"m=audio 0 RTP/AVP 0\n"
    b"m=audio 4000 RTP/AVP 100 97 98 101\r\n"
    b"a=rtpmap:100 telephone-event/8000\r\n"
    b"a=rtpmap:97 AMR-WB/16000/1\r\n"
    b"a=fmtp:97 mode-change-capability=2; max-red=220\r\n"
    b"a=rtpmap:98 AMR/8000\r\n"
    b"a=rtpmap:101 telephone-event/16000\r\n"
    b"a=curr:qos local none\r\n"
    b"a=curr:qos remote none\r\n"
    b"a=des:qos mandatory local send\r\n"
    b"a=des:qos optional remote sendrecv\r\n"
    b"\r\n"
)


def test_sections_are_read_and_nothing_is_lost():
    description = sdp.parse(IMS)
    assert bytes(description) == IMS
    assert description.session.values("c") == ["IN IP4 192.0.2.1"]
    assert [(each.port, len(each.formats)) for each in description.media] == [(4002, 1), (0, 1), (4000, 4)]
    assert sdp.media_types(IMS) == ["video", "audio"]


def test_the_answer_has_every_stream_one_codec_and_met_preconditions():
    assert sdp.answer(IMS, "::1", 5000, version=2).decode().splitlines() == [
        "v=0",
        "o=- 1 2 IN IP6 ::1",
        "s=-",
        "c=IN IP6 ::1",
        "t=3 4",
        "m=video 0 RTP/AVPF 99",
        "m=audio 0 RTP/AVP 0",
        "m=audio 5000 RTP/AVP 97 101",
        "a=rtpmap:97 AMR-WB/16000/1",
        "a=fmtp:97 mode-change-capability=2; max-red=220",
        "a=rtpmap:101 telephone-event/16000",
        "a=curr:qos remote sendrecv",
        "a=curr:qos local sendrecv",
        "a=des:qos mandatory remote recv",
        "a=des:qos optional local sendrecv",
        "a=sendrecv",
    ]


@pytest.mark.parametrize(
    ("offer", "direction"),
    [
        (sdp.offer("192.0.2.1", 4000), "sendrecv"),
        (HEAD + AUDIO + b"a=sendonly\r\n", "recvonly"),
        (HEAD + b"a=inactive\r\n" + AUDIO, "inactive"),
        (HEAD + b"a=inactive\r\n" + AUDIO + b"a=recvonly", "sendonly"),
    ],
)
def test_the_direction_is_mirrored(offer, direction):
    assert sdp.parse(sdp.answer(offer, "192.0.2.2", 5000)).media[0].direction == direction


@pytest.mark.parametrize(
    ("offer", "status", "cause"),
    [
        (b"", 400, "v=0"),
        (HEAD + b"audio\r\n", 400, "line 6"),
        (HEAD + b"m=audio 70000 RTP/AVP 0\r\n", 400, "m= line"),
        (HEAD + b"m=audio 4000 RTP/AVP\r\n", 400, "m= line"),
        (HEAD + b"m=audio 4000 RTP/SAVP 0\r\n", 488, "no audio stream"),
        (HEAD + b"m=audio 4000 RTP/AVP 96\r\na=rtpmap:96 telephone-event/8000\r\n", 488, "no audio codec"),
    ],
)
def test_a_bad_offer_is_refused_with_its_cause(offer, status, cause):
    with pytest.raises(SipError, match=cause) as raised:
        sdp.answer(offer, "192.0.2.2", 5000)
    assert raised.value.status == status


@settings(max_examples=300)
@given(spoiled(IMS))
def test_any_offer_is_kept_and_answered_or_refused(offer):
    try:
        offered = sdp.parse(offer)
        assert bytes(offered) == offer
        answer = sdp.answer(offer, "192.0.2.2", 5000)
    except SipError:
        return
    assert [each.type for each in sdp.parse(answer).media] == [each.type for each in offered.media]
