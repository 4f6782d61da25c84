#!/usr/bin/env bash
# CIP-83 basic with openssl and jq. The passphrase comes from MEMO_PASSPHRASE, never from an argument.
#   memo.sh encrypt < lines.txt > memo.json        memo.sh decrypt < memo.json
set -euo pipefail
export MEMO_PASSPHRASE="${MEMO_PASSPHRASE:-cardano}"
cipher() { openssl enc -aes-256-cbc -pbkdf2 -iter 10000 -a -pass env:MEMO_PASSPHRASE "$@"; }

case "${1:-}" in
encrypt)
  # -j leaves out the final newline. openssl cuts its base64 into lines of 64 by itself.
  text=$(jq -Rncj '[inputs] | if any(utf8bytelength > 64) then error("a line is over 64 bytes") else . end')
  printf %s "$text" | cipher -e | jq -Rn '{"674": {enc: "basic", msg: [inputs]}}'
  ;;
decrypt)
  label=$(jq -ce '."674" | objects | select(.msg | arrays | length > 0 and all(type == "string" and utf8bytelength <= 64))') ||
    { echo "the memo is not valid" >&2; exit 1; }
  case $(jq -r 'if has("enc") then .enc else "plain" end' <<<"$label") in
  plain) jq -r '.msg[]' <<<"$label" ;;
  basic)
    # -A reads base64 of any length. A wrong passphrase can pass openssl, but not jq as well.
    jq -j '.msg | join("")' <<<"$label" | cipher -d -A | jq -nre 'input | arrays | .[]' ||
      { echo "the passphrase does not open this memo" >&2; exit 3; }
    ;;
  *) echo "the memo's mode is unknown" >&2 && exit 1 ;;
  esac
  ;;
*)
  echo "usage: memo.sh encrypt|decrypt" >&2
  exit 2
  ;;
esac
