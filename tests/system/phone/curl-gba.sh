#!/bin/bash
# The curl example as a phone: it finds XCAP and BSF by name, on the scheme's own port, and uses GBA.
# Usage: curl-gba.sh SCHEME UA_ID [CURL_OPTION...]
set -eu
here=$(dirname "$0")
scheme=$1 naf=xcap.ims.mnc001.mcc001.pub.3gppnetwork.org bsf=bsf.mnc001.mcc001.pub.3gppnetwork.org
login=$(UA_ID=$2 "$here/../../support/bootstrap.sh" "$scheme://$bsf/" "$SSLAB_PRIVATE_IDENTITY" $bsf $naf \
    -a MILENAGE -k 465b5ce8b199b49faa5f0a2ee238a6bc -o cd63cb71954a9f4e48a5994e37a02baf)
options=("${@:3}")

curl() { command curl "$@" --user-agent 3gpp-gba --user "$login" "${options[@]}"; }
SSLAB_XCAP_ROOT=$scheme://$naf
. "$here/../../../examples/curl/control.sh"
