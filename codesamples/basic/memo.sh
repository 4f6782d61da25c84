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
  # -A reads base64 of any length. A wrong passphrase can pass openssl, but not jq as well.
  jq -j '."674".msg | join("")' | cipher -d -A | jq -r '.[]'
  ;;
*)
  echo "usage: memo.sh encrypt|decrypt" >&2
  exit 2
  ;;
esac
