#!/bin/busybox sh
# The guest's first process. Each line of /plan is NAME OPTIONS SCRIPT...: it mounts the server
# behind the serial port NAME at /mnt/NAME, and runs the scripts there.
/bin/busybox --install -s /bin
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
ip link set lo up
for module in virtio_ring virtio virtio_pci_modern_dev virtio_pci_legacy_dev virtio_pci virtio_console \
  netfs fscache 9pnet 9pnet_fd 9p; do
  for file in /"$module".ko*; do [ ! -f "$file" ] || insmod "$file"; done
done

port_named() {
  for _ in $(seq 100); do file=$(grep -lx "$1" /sys/class/virtio-ports/*/name 2>/dev/null) && break; sleep 0.1; done
  file=${file%/name}
  echo "/dev/${file##*/}"
}

# The mount commands are those of docs/9p.md.
attach() {
  mkdir -p "/mnt/$1"
  case $2 in
    trans=tcp,*) relay "$(port_named "$1")" 5640 && mount -t 9p -o "$2" 127.0.0.1 "/mnt/$1" ;;
    *) relay "$(port_named "$1")" "/tmp/$1.sock" && mount -t 9p -o "trans=unix,$2" "/tmp/$1.sock" "/mnt/$1" ;;
  esac
}

echo
while read -r name options scripts; do
  echo "@begin $name"
  status=0
  attach "$name" "$options" </dev/null || status=$?
  for script in $scripts; do
    [ "$status" != 0 ] || (cd "/mnt/$name" && OPTIONS=$options sh -ec ". /steps.sh; . /$script" </dev/null) || status=$?
  done
  echo "@end $name $status"
done </plan
poweroff -f
