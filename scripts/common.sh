# shellcheck shell=bash
# Sourced by the other scripts: moves to the top of the checkout and says where fetched tools go.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

cache=${XDG_CACHE_HOME:-$HOME/.cache}/groupguard
export PATH=$PATH:$cache/unpacked/usr/bin:$cache/unpacked/usr/sbin:$cache/linters/bin
