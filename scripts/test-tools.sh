#!/usr/bin/env bash
# The tests need a browser, and `ip` for network namespaces. Install them where that needs no password.
set -euo pipefail

missing=()
command -v chromium chromium-browser google-chrome >/dev/null || missing+=(chromium)
command -v ip >/dev/null || [ "$(uname)" != Linux ] || missing+=(iproute2)
[ ${#missing[@]} -gt 0 ] || exit 0

if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    echo "Installing ${missing[*]} for the tests."
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}" >/dev/null
else
    echo "warning: some tests will be skipped until you install: ${missing[*]}" >&2
fi
