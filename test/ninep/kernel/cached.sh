# With the page cache on, and on the same export as the mount `plain-L`, by another connection.
echo cached >mapped; probe map mapped; sync; [ "$(cat /mnt/plain-L/mapped)" = Cached ]; step shared-mmap
probe locks mapped /mnt/plain-L/mapped; step locks-across-mounts
