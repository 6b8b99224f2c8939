"""`sslab token` and `sslab certificate`: what a lab needs to listen beyond loopback."""

import ipaddress
import os
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from sslab.errors import UsageError
from sslab.net.access import TLS_NAME

VALIDITY = timedelta(days=825)


def new_token() -> str:
    return secrets.token_hex(24)


def write_certificate(folder: Path, hosts: Sequence[str]) -> None:
    """Self-signed, so the certificate is also the authority that its users trust."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, TLS_NAME)])
    names = x509.SubjectAlternativeName(map(_alternative, [TLS_NAME, "localhost", "127.0.0.1", *hosts]))
    start = datetime.now(UTC) - timedelta(hours=1)
    builder = x509.CertificateBuilder(
        name, name, key.public_key(), x509.random_serial_number(), start, start + VALIDITY
    )
    certificate = builder.add_extension(names, critical=False).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    key_path, certificate_path = folder / "tls.key", folder / "tls.crt"
    if existing := [path for path in (key_path, certificate_path) if path.exists()]:
        raise UsageError(f"{existing[0]} exists; remove it, or give another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(key_path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(private)
        certificate_path.write_bytes(certificate.public_bytes(pem))
    except OSError as error:
        raise UsageError(f"cannot write in {folder}: {error.strerror}") from None
    print(f"for the lab:   SSLAB_TLS_CERT={certificate_path} SSLAB_TLS_KEY={key_path}")
    print(f"for its users: SSLAB_TLS_CA={certificate_path}")


def _alternative(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        if not host.isascii():
            raise UsageError(f"write the host {host} in its ASCII form") from None
        return x509.DNSName(host)
