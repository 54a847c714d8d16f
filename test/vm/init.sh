#!/bin/busybox sh
# The guest's first process. It runs smoke.frg as root, and then as an ordinary user.
/bin/busybox --install -s /bin

# A mount namespace cannot be given another root while it is on the initial file system.
if [ $# = 0 ]; then
  mkdir /.root && mount -t tmpfs -o mode=755 root /.root && cp -a /* /.root
  exec switch_root /.root /init switched
fi

mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
insmod /fuse.ko*
chmod 666 /dev/fuse
chmod 1777 /tmp
mkdir -p /etc /home/root /home/user
printf 'root:x:0:0::/home/root:/bin/sh\nuser:x:1000:1000::/home/user:/bin/sh\n' >/etc/passwd
printf 'root:x:0:\nuser:x:1000:\n' >/etc/group
chown user:user /home/user

echo
for user in root user; do
  echo "@begin $user"
  su - "$user" -c 'frg -e /smoke.frg' </dev/null 2>&1 | cat
  echo "@end"
done
echo "@kernel $(uname -rm)"
poweroff -f
