"""The user's own recordings. A file becomes recordings in these steps.

`plan.make_plan` decides everything from the top of each file, and `recipe` shows its decisions:

1. Find: `finding` lists the files, and `tables` opens each as tables. Nested data gives a table
   for each branch, whose keys continue the file's path.
2. Sort: `sorting` tells labels (`annotations`) and side files (`side_files`) from signals.
3. Probe: `streams` says which channels a table holds (`columns`, `spreading`), and on what `clock`.
4. Group: `grouping` says which streams were recorded together.
5. Choose: `sessions` picks their `channels`, `conversion` their units, and `people` their subjects.

`reading.Reading` then follows the plan, a session and some rows at a time:

6. Load: `rows` converts the `cells`.
7. Join: `joining` puts the streams on one clock.
8. Label: `labelling` lays the `intervals` of label files over the rows.
9. Even out: `pieces` breaks at gaps, interpolates and resamples.

`checks` holds the result against the plan, and `cures` tries the settings that warnings carry.
"""

OWN_DATA = "pipeline.reading.dataset:OwnData"  # the default `reader`, imported only when used
