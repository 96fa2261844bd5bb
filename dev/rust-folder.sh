#!/bin/sh
# Prints the first folder with a recent enough Rust, of the one on the PATH, rustup's and the
# system's. With an argument, tells only whether that version is recent enough.
least=$(sed -n 's/.*rustc (>= \([0-9.]*\)).*/\1/p' "$(dirname "$0")/../DESCRIPTION")

is_recent() {
    [ -n "$1" ] && [ "$(printf '%s\n' "$least" "$1" | sort -t . -k 1,1n -k 2,2n | head -n 1)" = "$least" ]
}

if [ $# -gt 0 ]; then
    is_recent "$1"
    exit
fi
for folder in "$(dirname "$(command -v cargo)")" "$HOME/.cargo/bin" /usr/bin; do
    if [ -x "$folder/cargo" ] && is_recent "$("$folder/rustc" --version 2>/dev/null | cut -d ' ' -f 2)"; then
        echo "$folder"
        exit
    fi
done
exit 1
