#!/usr/bin/env bash
# Usage: build.sh BINARY FOLDER
# Packs a built ninesd as a Debian package in FOLDER, and prints the package's path.
set -euo pipefail
umask 022

binary=$(realpath "${1:?the ninesd binary}")
out=$(realpath "${2:?the folder for the package}")
cd "$(dirname "$0")/../.."
root=$(mktemp -d)
trap 'rm -r "$root"' EXIT
chmod 755 "$root"

install -D "$binary" "$root/usr/bin/ninesd"
install -Dm644 deploy/debian/ninesd.toml -t "$root/etc/ninesd"
install -Dm644 deploy/systemd/ninesd.service -t "$root/usr/lib/systemd/system"
install -Dm644 README.md -t "$root/usr/share/doc/ninesd"
cp -r docs config deploy proto "$root/usr/share/doc/ninesd"
install -D deploy/debian/{postinst,prerm} -t "$root/DEBIAN"
put() { install -Dm644 /dev/stdin "$root/$1"; }
echo 'u ninesd - "Network reliability monitor" /var/lib/ninesd' | put usr/lib/sysusers.d/ninesd.conf
"$binary" completions bash | put usr/share/bash-completion/completions/ninesd
"$binary" completions zsh | put usr/share/zsh/vendor-completions/_ninesd
"$binary" completions fish | put usr/share/fish/vendor_completions.d/ninesd.fish
"$binary" manual "$root/usr/share/man/man1"
gzip -9n "$root"/usr/share/man/man1/*

version=$("$binary" --version | cut -d' ' -f2)
architecture=$(dpkg --print-architecture)
echo /etc/ninesd/ninesd.toml | put DEBIAN/conffiles
put DEBIAN/control <<END
Package: ninesd
Version: $version
Architecture: $architecture
Maintainer: ${MAINTAINER:-The ninesd project}
Section: net
Priority: optional
Depends: libc6 (>= $(getconf GNU_LIBC_VERSION | cut -d' ' -f2)), libgcc-s1, procps, systemd | systemd-sysusers
Recommends: ca-certificates
Description: network reliability monitor
 Takes link and node events, and works out availability, SLA risk and
 replacement times.
END
package=$out/ninesd_${version}_$architecture.deb
dpkg-deb -Zgzip --root-owner-group --build "$root" "$package" >&2
echo "$package"
