# Each kind of view, as a host program sees it.
mkdir top bottom project memory plain
echo top >top/both; echo bottom >bottom/both; echo only >bottom/only; echo old >project/f

bind bottom plain
/bin/cat plain/both

bind -a bottom top
sh -c 'cat top/both top/only; echo new >top/new; ln top/new top/link; ls top | xargs; stat -c %h top/new'

ramfs memory
sh -c 'cp /bin/busybox memory/echo; memory/echo from memory'

bind --cow project project
sh -c 'sed -i s/old/edited/ project/f; mkdir project/d; dd if=/dev/zero of=project/d/big bs=64k count=8 2>/dev/null'
changes
host cat project/f
commit
host sh -c 'cat project/f; wc -c <project/d/big'
