# On a namespace that holds a synthetic tree.
[ "$(cat live/count)" = 1 ]; [ "$(cat live/count)" = 2 ]; step fresh-contents
cat live/never & reader=$!
until [ "$(cat live/readers)" = 1 ]; do sleep 0.1; done; step blocked-read-holds-nothing-up
kill $reader; wait $reader || true; [ "$(cat live/readers)" = 0 ]; step flush
[ ! -e later ]; echo bind >live/ctl; [ "$(cat later)" = arrived ]; step later-bind
fails_with 'Permission denied' touch live/new; step refusal
