"""One message of each shape that the operators meet."""

from sslab.protocols import cug
from sslab.protocols.sip import body
from sslab.protocols.sip.message import parse


def _text(head, content=b""):
    return "\r\n".join(line.strip() for line in head.strip().splitlines()).encode() + b"\r\n\r\n" + content


_invite = parse(
    _text("""
    INVITE sip:+15550102@lab.invalid;user=phone SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:40001;branch=z9hG4bK0123456789abcdef;rport
    Via: SIP/2.0/UDP 127.0.0.1:40002;branch=z9hG4bK00;rport=40002;received=127.0.0.1
    Route: <sip:token@127.0.0.1:40003;transport=udp;lr>
    From: <sip:+15550101@lab.invalid>;tag=fedcba9876543210
    To: <sip:+15550102@lab.invalid;user=phone>
    Call-ID: 00112233445566778899
    CSeq: 1 INVITE
    Contact: <sip:ue@127.0.0.1:40001>
    Max-Forwards: 70
    """)
)
body.set_parts(
    _invite,
    [body.Part("application/sdp", b"v=0\r\nm=audio 9 RTP/AVP 8\r\n"), cug.part(cug.Operation(7, True))],
)
INVITE = bytes(_invite)
TRYING = bytes(_invite.response(100))
REFUSAL = bytes(_invite.response(403, [("Reason", 'Q.850;cause=87;text="no member"')], tag="callee"))

PUT = _text(
    """
    PUT /simservs.ngn.etsi.org/users/sip:+15550101@lab.invalid/simservs.xml/~~/simservs/barring/cp:ruleset\
/cp:rule%5B@id=%22r1%22%5D?xmlns(cp=urn:ietf:params:xml:ns:common-policy) HTTP/1.1
    Content-Type: application/xcap-el+xml
    If-Match: "1"
    Authorization: Digest username="ue", realm="lab", nonce="n", uri="/a", response="00ff", qop=auth
    """,
    b'<cp:rule xmlns="urn:ss" xmlns:cp="urn:cp" id="r1"><cp:conditions><anonymous/></cp:conditions>'
    b"<cp:actions><allow>false</allow></cp:actions></cp:rule>",
)

SETUP = bytes.fromhex("080200010504038090a31803a183811c1191a10e02010102010230068101ff820107700481313233a1")
DISCONNECT = bytes.fromhex("0802800145080282d71c0991a306020101020114")

SERVICE_REQUEST = bytes.fromhex("052418035758a6080910100000000010")
AUTHENTICATION_RESPONSE = bytes.fromhex("0514a54211d52104e3ba50bf")
REGISTER = bytes.fromhex("0b3b1c10a10e02010102010b30060401298301107f0100")
STATUS = bytes.fromhex("033d02e09eca")

SAMPLES = {
    "SIP": [INVITE, TRYING, REFUSAL],
    "HTTP": [PUT],
    "Q.931": [SETUP, DISCONNECT],
    "GSM": [SERVICE_REQUEST, AUTHENTICATION_RESPONSE, REGISTER, STATUS],
}
