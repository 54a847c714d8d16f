# With the page cache on, and on the same export as the mount `plain-L`, by another connection.
echo cached >mapped; probe map mapped; sync; [ "$(cat /mnt/plain-L/mapped)" = Cached ]; step shared-mmap
cp /tmp/r large; cmp /tmp/r large; cmp large /mnt/plain-L/large; step large-messages
probe locks mapped /mnt/plain-L/mapped; step locks-across-mounts
