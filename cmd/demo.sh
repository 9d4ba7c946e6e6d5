#!/usr/bin/env bash
# Starts the echo server on a free port, calls it, and stops it. Run by `make demo`.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
mkfifo "$scratch/stdout"
keys=$scratch/keys
bin/demo/soapauth keygen "$keys" >/dev/null
bin/demo/soapauth-echo --listen 127.0.0.1:0 --keys "$keys" --user admin:broccoli:admin --user guest:sprouts \
  >"$scratch/stdout" 2>"$scratch/log" &
server=$!
trap 'kill "$server" 2>/dev/null || true; wait "$server" || true; rm -rf "$scratch"' EXIT
trap 'exit 130' INT TERM HUP PIPE

if ! read -r -t 30 _ _ url <"$scratch/stdout"; then
  cat "$scratch/log" >&2
  exit 1
fi
echo "soapauth-echo is listening on $url"

# show TITLE EXPECTED_EXIT_CODE PASSWORD ARGUMENT...
show() {
  local title=$1 expected=$2 password=$3 code=0
  shift 3
  printf '\n=== %s\n$ SOAPAUTH_PASSWORD=%s soapauth call %s\n' "$title" "$password" "$*"
  SOAPAUTH_PASSWORD=$password bin/demo/soapauth call "$@" 2>&1 || code=$?
  if ((code != expected)); then
    echo "demo: \"$title\" exited with $code, not $expected" >&2
    exit 1
  fi
}

envelopes=testdata/envelopes
show "Digest, with the server proving itself too: the whole dialog" 0 broccoli \
  --auth digest --user admin --mutual -v "$url/digest" $envelopes/echo.xml
show "Basic: the service learns who is calling" 0 sprouts \
  --auth basic --user guest "$url/basic" $envelopes/whoami.xml
show "Digest with SHA-256, in SOAP 1.2" 0 broccoli \
  --auth digest --user admin "$url/digest-sha256" $envelopes/echo-soap12.xml
show "TR-064, the dialect of home routers" 0 broccoli \
  --auth tr064 --user admin "$url/upnp/control/echo" $envelopes/tr064-echo.xml
show "WS-Security: a UsernameToken" 0 broccoli \
  --auth username-digest --user admin "$url/wss/username-digest" $envelopes/whoami.xml
show "WS-Security: signed and encrypted both ways, with a report on the response" 0 changeit \
  --auth timestamp,sign,encrypt --p12 "$keys/client.p12" --peer-cert "$keys/server.pem" --explain \
  "$url/wss/sign-encrypt" $envelopes/whoami.xml
show "A wrong password is refused" 1 cabbage \
  --auth digest --user admin "$url/digest" $envelopes/echo.xml
show "So is a caller without the role" 1 sprouts \
  --auth digest --user guest "$url/digest" $envelopes/admin-only.xml

kill "$server"
wait "$server"
printf "\n=== The server's log\n"
cat "$scratch/log"
