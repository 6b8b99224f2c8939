#!/bin/bash
# Bootstraps with no code of the lab's, and prints B-TID:password for `curl --digest -u`.
# Usage: bootstrap.sh BSF_URL IMPI BSF_NAME NAF_NAME OSMO_AUC_GEN_OPTIONS...
# UA_ID is the Ua protocol id in hex, if it is not that of Digest without TLS.
set -euo pipefail
url=$1 impi=$2 realm=$3 naf=$4
shift 4

hex() { od -An -v -tx1 | tr -d ' \n'; }
unhex() { printf '%b' "$(sed 's/../\\x&/g' <<<"$1")"; }
md5() { md5sum | cut -c1-32; }
sized() { printf '%s%04x' "$1" $((${#1} / 2)); }
ub() {
    curl -sSi --noproxy '*' -A 3gpp-gba-tmpi "$url" \
        -H "Authorization: Digest username=\"$impi\", realm=\"$realm\", uri=\"/\", $1"
}

challenge=$(ub 'nonce="", response=""')
nonce=$(sed -n 's/.* nonce="\([^"]*\)".*/\1/p' <<<"$challenge")
opaque=$(sed -n 's/.* opaque="\([^"]*\)".*/\1/p' <<<"$challenge")
rand=$(base64 -d <<<"$nonce" | hex | cut -c1-32)
vector=$(osmo-auc-gen -3 -r "$rand" "$@")
field() { sed -n "s/^$1:\t//p" <<<"$vector"; }

ha1=$({ printf '%s:%s:' "$impi" "$realm"; unhex "$(field RES)"; } | md5)
ha2=$(printf 'GET:/:%s' "$(md5 </dev/null)" | md5)
response=$(printf '%s' "$ha1:$nonce:00000001:0a4f113b:auth-int:$ha2" | md5)
answer="nonce=\"$nonce\", opaque=\"$opaque\", response=\"$response\""
reply=$(ub "$answer, algorithm=AKAv1-MD5, qop=auth-int, nc=00000001, cnonce=\"0a4f113b\"")
btid=$(sed -n 's/.*<btid>\(.*\)<\/btid>.*/\1/p' <<<"$reply")
[ -n "$btid" ] || { echo "$reply" >&2; exit 1; }

s=01$(sized "$(printf gba-me | hex)")$(sized "$rand")$(sized "$(printf %s "$impi" | hex)")
s+=$(sized "$(printf %s "$naf" | hex)${UA_ID:-0100000002}")
key=$(unhex "$s" | openssl dgst -sha256 -mac HMAC -macopt "hexkey:$(field CK)$(field IK)" -binary | base64)
echo "$btid:$key"
