"""Requests as octets, and what a peer sees of the lab."""

from contextlib import suppress
from secrets import token_hex

from sslab.protocols.gsm import bssap, ipa, sccp

HTTP = {"xcap": ("/xcap-caps/global/index", 200), "bsf": ("/", 400), "web": ("/healthz", 200)}
"""A path that needs no credentials, and its status. The BSF asks who is bootstrapping."""
RESET = bytes(
    ipa.Frame(
        ipa.SCCP, sccp.encode(sccp.UnitData(sccp.MSC_ADDRESS, sccp.BSC_ADDRESS, bssap.encode(bssap.Reset())))
    )
)


def http(path, fields="", method="GET"):
    return f"{method} {path} HTTP/1.1\r\nHost: localhost\r\n{fields}\r\n".encode()


def options(fields="", length=0):
    return (
        f"OPTIONS sip:127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/TCP 127.0.0.1;branch=z9hG4bK{token_hex(8)}\r\n"
        "From: <sip:a@lab.test>;tag=1\r\nTo: <sip:127.0.0.1>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\n"
        f"Content-Length: {length}\r\n{fields}\r\n"
    ).encode()


def status(peer):
    with peer.makefile("rb") as stream:
        return int(stream.readline().split()[1])


def is_cut(peer):
    """Raises TimeoutError if the connection stays open."""
    with suppress(ConnectionError):
        while peer.recv(65536):
            pass
    return True


def acknowledges_reset(peer):
    framer = ipa.Framer()
    while data := peer.recv(4096):
        for frame in framer.feed(data):
            if frame.stream == ipa.SCCP:
                return bssap.decode(sccp.decode(frame.payload).data) == bssap.ResetAcknowledge()
    return False


def is_served(connect, port):
    if port in HTTP:
        path, expected = HTTP[port]
        return status(connect(port, http(path))) == expected
    if port == "a_interface":
        return acknowledges_reset(connect(port, RESET))
    return status(connect(port, options())) < 500
