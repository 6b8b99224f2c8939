"""The network test purposes of TS 103 975, run over SIP on an application server."""

from sslab_cases.procedures.cug_cases import server_case
from sslab_cases.ts103975 import purposes

ROWS = {f"103975/{row.name}/sip": row for row in purposes.ROWS}
"""The rows by case id."""
CASES = [server_case(id, row) for id, row in ROWS.items()]
