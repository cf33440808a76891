# The pipeline. What it runs is set in params.yaml, and this file need not change with that.
# Add your own stages anywhere. If one writes your recordings, list them in `stamp`'s deps.
# To run one study or sweep alone, as in `dvc repro study_NAME`, add their targets with `har sync`.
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

  report:
    cmd: har report
    deps: [.har/stamps/report.json, data/recordings, results/studies, results/sweeps]
    outs: [results/report.html, results/scores.csv, results/verdicts.csv, results/tables,
           results/figures, results/methods.md]
    metrics: [results/metrics.json]
    plots:
      - results/plots/macro_f.csv: {template: bar_horizontal, x: macro_f, y: method}
      - results/plots/curves: {template: linear, x: step, y: validation_macro_f}
