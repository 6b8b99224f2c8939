#!/bin/sh
# Stands in for the call settings menu of alice's phone. It sends the requests of examples/curl.
set -eu

usage() {
    echo "usage: $0 on SERVICE [TARGET] | off SERVICE" >&2
    echo "SERVICE is cfu, cfb, cfnl, cfnrc, icb_all, icb_except, icb_anonymous, ocb_all or ocb_roaming" >&2
    exit 2
}

case ${1:-} in
    on)  export SSLAB_ACTION=activate ;;
    off) export SSLAB_ACTION=deactivate ;;
    *)   usage ;;
esac
export SSLAB_SERVICE="${2:-}" SSLAB_TARGET="${3:-}"
export SSLAB_XCAP_ROOT="${XCAP_ROOT:-http://127.0.0.1:8080}"
export SSLAB_PUBLIC_IDENTITY=tel:+15550101 SSLAB_PRIVATE_IDENTITY=alice

"$(dirname "$0")/../curl/control.sh" || { [ $? -ne 3 ] || usage; exit 1; }
echo "Setting saved."
