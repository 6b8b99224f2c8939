"""The changes that can be made to a message of each protocol. They need no lab."""

from bench.mutants.operators.gsm import GSM
from bench.mutants.operators.http import HTTP
from bench.mutants.operators.q931 import Q931
from bench.mutants.operators.sip import SIP

PROTOCOLS = {each.name: each for each in (SIP, HTTP, Q931, GSM)}
