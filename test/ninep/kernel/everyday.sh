# Everyday file work, in a writable directory. Plain 9P2000 cannot carry links or special files.
echo hello >a; [ "$(cat a)" = hello ]; step create
echo more >>a; [ "$(wc -l <a)" = 2 ]; step append
echo x >a; [ "$(cat a)" = x ]; step truncate
chmod 640 a; [ "$(stat -c %a a)" = 640 ]; step chmod
touch -t 200102030405 a; [ "$(stat -c %Y a)" = 981173100 ]; step mtime
echo y >b; mv a b; [ "$(cat b)" = x ]; [ ! -e a ]; step rename-over
fails_with 'No such file' cat missing; step enoent
mkdir -p d/sub; fails_with 'not empty' rmdir d; step enotempty
mkdir many; long=$(printf %0240d 0); for i in $(seq 40); do : >many/$long$i; done
[ "$(ls many | wc -l)" = 40 ]; rm -r many; step large-directory
[ -f /tmp/r ] || head -c 1000000 /dev/urandom >/tmp/r; cp /tmp/r r; cmp /tmp/r r; step megabyte
if ! speaks 9p2000; then ln -s b l; [ "$(readlink l)" = b ]; [ "$(cat l)" = x ]; step symlink; fi
echo z >d/sub/f; (top=$PWD; cd d/sub; mv "$top/d" "$top/e"; [ "$(cat f)" = z ]); step rename-parent-in-use

fails_with 'File exists' mkdir e; step eexist
mv e/sub/f moved; [ "$(cat moved)" = z ]; step move-between-directories
sed -i s/z/edited/ moved; [ "$(cat moved)" = edited ]; step save-through-sibling
mkdir -m 755 closed; (umask 0; mkdir closed/d; : >closed/f); modes=$(stat -c %a closed/d closed/f | xargs)
if speaks 9p2000; then [ "$modes" = '755 644' ]; else [ "$modes" = '777 666' ]; fi; step umask
chmod 666 closed/f; cp -p closed/f closed/g; [ "$(stat -c %a closed/g)" = 666 ]; step mode-beyond-the-mask
probe syncs; step fsync
odd=$(printf 'caf\351 \n-'); echo bytes >"$odd"; [ "$(cat caf*)" = bytes ]; step name-of-bytes
probe unlinked; step open-unlinked
if ! speaks 9p2000; then
  ln moved alias; [ "$(stat -c %h:%i alias)" = "2:$(stat -c %i moved)" ]; step hard-link
  mkfifo pipe; [ -p pipe ]; step fifo
fi
if speaks 9p2000.L; then
  [ "$(stat -f -c %b .)" -gt 0 ]; step statfs
  probe attributes moved; step extended-attributes
  probe times moved; step one-time-only
fi
