#!/bin/sh
# fetch.sh [amd64|arm64]: gets Debian's kernel, C library and busybox, for the tests that boot QEMU.
# Nothing is installed: the files go to frg/test-guest/ARCH in the XDG cache directory.
set -eu
arch=${1:-amd64}
cache=${XDG_CACHE_HOME:-$HOME/.cache}/frg/test-guest/$arch
[ ! -d "$cache" ] || exit 0
version=$(sed -n 's/^ *"bun": \["bun@\([^"]*\)".*/\1/p' "$(dirname "$0")/../../bun.lock")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
mkdir -p lists/partial guest/root
: >status

# With package lists of its own, apt can fetch for an architecture that the machine is not set up for.
apt="-o APT::Architecture=$arch -o APT::Architectures=$arch -o APT::Sandbox::User=$(id -un)
  -o Dir::State::Lists=$work/lists -o Dir::State::Status=$work/status -o Dir::Cache=$work"
apt-get $apt -qq update >&2
kernel=$(apt-cache $apt depends "linux-image-$arch" | awk '/Depends: linux-image/ {print $2}')
apt-get $apt -qq download "$kernel" libc6 busybox-static >&2

dpkg-deb --fsys-tarfile linux-image*.deb |
  tar -x --wildcards '*/vmlinuz-*' '*/virtio*.ko*' '*/9p*.ko*' '*/fs/netfs/*' '*cache/*' '*/fuse.ko*'
for module in virtio_ring virtio virtio_pci_modern_dev virtio_pci_legacy_dev virtio_pci virtio_console \
  netfs fscache 9pnet 9pnet_fd 9p fuse; do
  find . -path ./guest -prune -o -name "$module.ko*" -exec cp {} guest/root/ \;
done
for package in libc6*.deb busybox*.deb; do dpkg-deb -x "$package" guest/root; done
rm -rf guest/root/usr/share guest/root/usr/lib/*/gconv

if [ "$arch" = amd64 ]; then
  # Unpacked here, since an emulated processor takes longer over that than over the rest of the boot.
  start=$(LC_ALL=C grep -abo -m1 "$(printf '\3757zXZ')" boot/vmlinuz-* | head -1 | cut -d: -f1)
  tail -c "+$((start + 1))" boot/vmlinuz-* | xz -dc --single-stream >guest/kernel
else
  mv boot/vmlinuz-* guest/kernel
  tar -xOf "$(npm pack --silent "@oven/bun-linux-aarch64@$version")" package/bin/bun >guest/bun
fi
mkdir -p "${cache%/*}"
mv guest "$cache.partial"
mv "$cache.partial" "$cache"
