# The pipeline. What it runs is set in params.yaml, and this file need not change with that.
# Add your own stages anywhere. If one writes your recordings, list them in `stamp`'s deps.
stages:
  # DVC cannot see the installed package, or files that only params.yaml names. This stage notes
  # the code, settings and own files that each later stage rests on, in a file for each.
  stamp:
    cmd: har stamp
    always_changed: true
    params:
      - params.yaml:
    outs: [.har/stamps]

  # `persist` stops DVC from clearing an output first. Each is replaced whole, or not at all.
  fetch:
    foreach: ${datasets}
    do:
      cmd: har fetch ${item}
      deps: [".har/stamps/${item}/fetch.json"]
      outs: ["data/raw/${item}": {persist: true}]

  ingest:
    foreach: ${datasets}
    do:
      cmd: har ingest ${item}
      deps: [".har/stamps/${item}/ingest.json", "data/raw/${item}"]
      outs: ["data/recordings/${item}": {persist: true}]

  window:
    foreach: ${datasets}
    do:
      cmd: har window ${item}
      deps: [".har/stamps/${item}/window.json", "data/recordings/${item}"]
      outs: ["data/windows/${item}": {persist: true}]

  # Every study and sweep, side by side. The store, not DVC, knows which cells need no training.
  train:
    cmd: har run
    deps: [.har/stamps/train.json, data/windows]
    outs: [results/studies: {persist: true}, results/sweeps: {persist: true}]

  # Targets, as in `dvc repro study_ha2016`, that train one study or sweep alone. Keep them below
  # `train`, after which they have nothing to do, or delete them. `har sync` adds any that are missing.
  study_yang2015:
    foreach: ${datasets}
    do:
      cmd: har target study yang2015 ${item}
      deps: [.har/stamps/train.json, "data/windows/${item}"]
      outs: ["results/targets/study_yang2015@${item}": {cache: false}]
  study_ha2016:
    foreach: ${datasets}
    do:
      cmd: har target study ha2016 ${item}
      deps: [.har/stamps/train.json, "data/windows/${item}"]
      outs: ["results/targets/study_ha2016@${item}": {cache: false}]
  study_alsheikh2016:
    foreach: ${datasets}
    do:
      cmd: har target study alsheikh2016 ${item}
      deps: [.har/stamps/train.json, "data/windows/${item}"]
      outs: ["results/targets/study_alsheikh2016@${item}": {cache: false}]
  study_yao2017:
    foreach: ${datasets}
    do:
      cmd: har target study yao2017 ${item}
      deps: [.har/stamps/train.json, "data/windows/${item}"]
      outs: ["results/targets/study_yao2017@${item}": {cache: false}]
  study_leaderboard:
    foreach: ${datasets}
    do:
      cmd: har target study leaderboard ${item}
      deps: [.har/stamps/train.json, "data/windows/${item}"]
      outs: ["results/targets/study_leaderboard@${item}": {cache: false}]
  sweep_cnn_kernels:
    foreach: ${datasets}
    do:
      cmd: har target sweep cnn_kernels ${item}
      deps: [.har/stamps/train.json, "data/windows/${item}"]
      outs: ["results/targets/sweep_cnn_kernels@${item}": {cache: false}]
  sweep_dbn_shape:
    foreach: ${datasets}
    do:
      cmd: har target sweep dbn_shape ${item}
      deps: [.har/stamps/train.json, "data/windows/${item}"]
      outs: ["results/targets/sweep_dbn_shape@${item}": {cache: false}]
  sweep_fcn_subsequence:
    foreach: ${datasets}
    do:
      cmd: har target sweep fcn_subsequence ${item}
      deps: [.har/stamps/train.json, "data/windows/${item}"]
      outs: ["results/targets/sweep_fcn_subsequence@${item}": {cache: false}]

  report:
    cmd: har report
    deps: [.har/stamps/report.json, data/recordings, results/studies, results/sweeps]
    outs: [results/report.html, results/scores.csv, results/verdicts.csv, results/tables,
           results/figures, results/methods.md]
    metrics: [results/metrics.json]
    plots:
      - results/plots/macro_f.csv: {template: bar_horizontal, x: macro_f, y: method}
      - results/plots/curves: {template: linear, x: step, y: validation_macro_f}
