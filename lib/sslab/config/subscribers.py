"""A subscriber as the lab file gives it."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidationInfo,
    field_validator,
    model_validator,
)

from sslab.config.filemodel import ANY_CASE, Model

# Names, numbers and IMSIs share one look-up, so a name is never all digits.
NAME = re.compile(r"\A(?![0-9]+\Z)[A-Za-z0-9][A-Za-z0-9._-]{0,63}\Z")
NUMBER = re.compile(r"\A\+[1-9][0-9]{1,14}\Z")
IMSI = re.compile(r"\A[0-9]{6,15}\Z")

_SEPARATORS = re.compile(r"[\s().-]")


def without_separators(digits: str) -> str:
    return _SEPARATORS.sub("", digits)


def _matching(pattern: re.Pattern[str], mend: str) -> AfterValidator:
    def check(text: str) -> str:
        if not pattern.match(text):
            raise ValueError(mend)
        return text

    return AfterValidator(check)


def _octets(count: int) -> BeforeValidator:
    def parse(value: Any) -> bytes:
        text = value.hex() if isinstance(value, bytes) else value if isinstance(value, str) else ""
        digits = re.sub(r"[\s:-]", "", text).lower().removeprefix("0x")
        if re.search("[^0-9a-f]", digits):
            raise ValueError(f"has a character that is not 0-9 or a-f; write {2 * count} hex digits")
        if len(digits) != 2 * count:
            raise ValueError(f"write {2 * count} hex digits, not {len(digits)}")
        return bytes.fromhex(digits)

    return BeforeValidator(parse)


_AS_HEX = PlainSerializer(bytes.hex, return_type=str, when_used="json")
_DIGITS = AfterValidator(without_separators)

Octets2 = Annotated[bytes, _octets(2), _AS_HEX]
Octets16 = Annotated[bytes, _octets(16), _AS_HEX]
Index = Annotated[int, Field(ge=0, le=32767)]
Name = Annotated[
    str,
    AfterValidator(str.strip),
    _matching(NAME, "use up to 64 of A-Z a-z 0-9 . _ -, starting with a letter or digit, and not all digits"),
]
Number = Annotated[
    str, _DIGITS, _matching(NUMBER, "write + and then 2 to 15 digits, country code first, as in +15550101")
]
Imsi = Annotated[str, _DIGITS, _matching(IMSI, "write 6 to 15 digits, as in 001010000000001")]


class Sim(Model):
    algorithm: Annotated[Literal["milenage", "xor"], ANY_CASE] = "milenage"
    k: Octets16 = Field(repr=False)
    op: Octets16 | None = Field(default=None, repr=False)
    opc: Octets16 | None = Field(default=None, repr=False)
    amf: Octets2 = b"\x80\x00"
    res_length: int | None = Field(default=None, ge=4, le=16)
    nonzero_res: bool = False

    @field_validator("opc")
    @classmethod
    def _not_with_op(cls, opc: bytes | None, info: ValidationInfo) -> bytes | None:
        if opc and info.data.get("op"):
            raise ValueError("op is given too; keep one of op and opc")
        return opc

    @field_validator("res_length")
    @classmethod
    def _fixed_for_milenage(cls, length: int | None, info: ValidationInfo) -> int | None:
        if length not in (None, 8) and info.data.get("algorithm") == "milenage":
            raise ValueError("Milenage's RES is always 8 octets; remove this key, or set algorithm: xor")
        return length

    @model_validator(mode="after")
    def _has_operator_key(self) -> Self:
        if self.algorithm == "milenage" and not (self.op or self.opc):
            raise ValueError("Milenage needs the operator's key; add op or opc, or set algorithm: xor")
        return self


class Membership(Model):
    group: str
    index: Index
    outgoing_barred: Annotated[Literal["none", "within_cug", "strict"], ANY_CASE] = "none"
    incoming_barred: bool = False


class Cug(Model):
    outgoing_access: Annotated[Literal["none", "per_call", "permanent"], ANY_CASE] = "none"
    incoming_access: bool = False
    memberships: tuple[Membership, ...] = ()
    preferred: Index | None = None

    @field_validator("preferred")
    @classmethod
    def _is_a_membership(cls, preferred: int | None, info: ValidationInfo) -> int | None:
        if preferred is None or "memberships" not in info.data:
            return preferred
        indices = [membership.index for membership in info.data["memberships"]]
        if preferred not in indices:
            mend = f"use one of: {', '.join(map(str, indices))}" if indices else "add one, or remove this key"
            raise ValueError(f"no membership has index {preferred}; {mend}")
        return preferred


class Isdn(Model):
    port: int = Field(ge=1, le=65535)


class Subscriber(Model):
    # `password: #1` is a comment to YAML, and must not pass for a subscriber without a password.
    blank_means: ClassVar[Mapping[str, Any]] = {"password": ""}

    name: Name
    number: Number
    imsi: Imsi
    sip_auth: Annotated[Literal["aka", "digest", "giba"], ANY_CASE] = "aka"
    password: str | None = Field(default=None, repr=False, min_length=1, max_length=256)
    sim: Sim | None = None
    cug: Cug | None = None
    isdn: Isdn | None = None
