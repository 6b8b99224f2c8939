"""What `sslab doctor` sends to a lab's ports. Each probe raises ProbeFailed with what it met instead."""

import asyncio
import ipaddress
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from sslab.config.wiring import DOCTOR_AGENT, DOCTOR_QUERY_ID, Address
from sslab.net.ports import family_of
from sslab.protocols import dns
from sslab.protocols.httphead import Head

TIMEOUT = 3.0


class ProbeFailed(Exception):
    pass


class Untrusted(ProbeFailed):
    pass


async def resolve(server: Address, name: str, *, tcp: bool) -> list[str]:
    """The name's addresses, of the family of the server's own."""
    query = dns.query(DOCTOR_QUERY_ID, name, dns.address(server.host).type)
    async with _as_probe_failure():
        if tcp:
            async with _connection(server) as (reader, writer):
                writer.write(len(query).to_bytes(2) + query)
                response = await reader.readexactly(int.from_bytes(await reader.readexactly(2)))
        else:
            response = await _datagram(server, lambda _: query)
        return [str(ipaddress.ip_address(record.data)) for record in dns.answers(response)]


async def http(server: Address, name: str, authority: str = "") -> None:
    """Sends an OPTIONS request, which changes nothing. With the CA's certificate, it uses TLS."""
    request = f"OPTIONS / HTTP/1.1\r\nHost: {name}\r\nUser-Agent: {DOCTOR_AGENT}\r\n\r\n"
    trust = ssl.create_default_context(cadata=authority) if authority else None
    async with _as_probe_failure(), _connection(server, trust, name) as (reader, writer):
        writer.write(request.encode())
        head = Head.parse(await reader.readuntil(b"\r\n\r\n"))
    if not head.fields.get("server", "").startswith("sslab"):
        raise ProbeFailed("a server that is not the lab's answers")
    if head.word(1).startswith("5"):
        raise ProbeFailed(f"the answer is {head.word(1)}")


async def sip(server: Address, domain: str, *, tcp: bool) -> None:
    """Sends OPTIONS with Max-Forwards 0, so that the P-CSCF itself answers."""

    def options(own: Address) -> bytes:
        unique = secrets.token_hex(8)
        return (
            f"OPTIONS sip:{domain} SIP/2.0\r\n"
            f"Via: SIP/2.0/{'TCP' if tcp else 'UDP'} {own};branch=z9hG4bK{unique};rport\r\n"
            f"Max-Forwards: 0\r\nFrom: <sip:{DOCTOR_AGENT}@{domain}>;tag={unique}\r\nTo: <sip:{domain}>\r\n"
            f"Call-ID: {unique}\r\nCSeq: 1 OPTIONS\r\nUser-Agent: {DOCTOR_AGENT}\r\nContent-Length: 0\r\n\r\n"
        ).encode()

    async with _as_probe_failure():
        if tcp:
            async with _connection(server) as (reader, writer):
                writer.write(options(Address(*writer.get_extra_info("sockname")[:2])))
                response = await reader.readuntil(b"\r\n")
        else:
            response = await _datagram(server, options)
    if not response.startswith(b"SIP/2.0 "):
        raise ProbeFailed("the answer is not SIP")


@asynccontextmanager
async def _as_probe_failure() -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(TIMEOUT):
            yield
    except TimeoutError:
        raise ProbeFailed(f"no answer within {TIMEOUT:g} s") from None
    except ssl.SSLCertVerificationError as error:
        raise Untrusted(error.verify_message) from None
    except OSError as error:
        raise ProbeFailed((error.strerror or "the connection broke").lower()) from None
    except (EOFError, ValueError, asyncio.LimitOverrunError):
        raise ProbeFailed("the answer cannot be read") from None


@asynccontextmanager
async def _connection(
    server: Address, trust: ssl.SSLContext | None = None, name: str = ""
) -> AsyncIterator[tuple[asyncio.StreamReader, asyncio.StreamWriter]]:
    reader, writer = await asyncio.open_connection(
        *server, ssl=trust, server_hostname=name if trust else None
    )
    try:
        yield reader, writer
    finally:
        writer.close()


async def _datagram(server: Address, build: Callable[[Address], bytes]) -> bytes:
    """Sends a datagram and returns the reply. `build` makes it from the probe's own address."""
    with socket.socket(family_of(server.host), socket.SOCK_DGRAM) as own:
        own.setblocking(False)
        own.connect(server)
        own.send(build(Address(*own.getsockname()[:2])))
        return await asyncio.get_running_loop().sock_recv(own, 65535)
