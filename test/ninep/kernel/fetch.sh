#!/bin/sh
# Fetches Debian's kernel and its 9P modules, for the test that mounts frg from inside QEMU.
# Nothing is installed: the files go to frg/test-kernel in the XDG cache directory.
set -eu
cache=${XDG_CACHE_HOME:-$HOME/.cache}/frg/test-kernel
[ ! -f "$cache/vmlinux" ] || exit 0
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
apt-get download "$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ {print $2}')" >&2
dpkg-deb --fsys-tarfile ./*.deb | tar -x --wildcards '*/vmlinuz-*' '*/virtio*.ko*' '*/9p*.ko*' '*/fs/netfs/*' '*cache/*'
mkdir -p "$cache"
for module in virtio_ring virtio virtio_pci_modern_dev virtio_pci_legacy_dev virtio_pci virtio_console \
  netfs fscache 9pnet 9pnet_fd 9p; do
  find . -name "$module.ko*" -exec cp {} "$cache/" \;
done
# Unpacked here, since an emulated processor takes longer over that than over the rest of the boot.
start=$(LC_ALL=C grep -abo -m1 "$(printf '\3757zXZ')" boot/vmlinuz-* | head -1 | cut -d: -f1)
tail -c "+$((start + 1))" boot/vmlinuz-* | xz -dc --single-stream >vmlinux
mv vmlinux "$cache/"
