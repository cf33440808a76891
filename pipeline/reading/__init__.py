"""The user's own recordings, read in four steps.

1. Find: `finding` lists the files and opens them as tables; `sorting` tells signals from labels.
2. Read: `streams` says which channels a table holds, on what clock; `rows` loads them.
3. Join: `grouping` says which streams are one session, `channels` what they give, and `joining`
   puts them on one clock.
4. Label: `annotations` and `intervals` read label files; `labelling` lays them over the rows.

`people` says whose each session is, from the `candidates` in its path, and `conversion` brings
them to one unit.

`plan` takes every decision from the top of each file, and `recipe` shows them. `reading` reads
by it, `checks` holds the result against it, and `cures` tries the settings that warnings carry.
"""

OWN_DATA = "pipeline.reading.dataset:OwnData"  # the default `reader`, imported only when used
