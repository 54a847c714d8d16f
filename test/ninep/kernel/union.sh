# On a union of two layers, each with a file of its own and a `shared`.
[ "$(cat shared)" = first ]; [ "$(ls | grep -c '^shared$')" = 1 ]; step first-layer-wins
[ "$(stat -c %i in-first)" != "$(stat -c %i in-second)" ]; step distinct-inodes
sed -i s/second/saved/ in-second; [ "$(cat in-second)" = saved ]; step save-in-later-layer
rm shared; [ "$(cat shared)" = second ]; step removal-uncovers
