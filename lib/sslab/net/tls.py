"""What GBA needs to know of a TLS connection."""

import ssl


def cipher_suite(connection: ssl.SSLObject | None) -> bytes:
    """The two octets that name the negotiated suite on the wire; empty without TLS."""
    if not (connection and (cipher := connection.cipher())):
        return b""
    number = next(each["id"] for each in connection.context.get_ciphers() if each["name"] == cipher[0])
    return (number & 0xFFFF).to_bytes(2)
