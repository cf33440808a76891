# Written by `har sync` from params.yaml and the code's imports.
# Stages that you add are kept, unless their command starts with `har`.
stages:
  fetch:
    foreach: ${datasets}
    do:
      cmd: har fetch ${item}
      deps:
      - pipeline/config.py
      - pipeline/datasets/archives.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/download.py
      - pipeline/datasets/fetch.py
      - pipeline/datasets/published/hand_gesture.py
      - pipeline/datasets/published/matlab.py
      - pipeline/datasets/published/watch.py
      - pipeline/errors.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/sweeps/definition.py
      - pipeline/files.py
      - pipeline/progress.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/registry.py
      - pipeline/windows/windowing.py
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/fetch.py
      outs:
      - data/raw/${item}
  ingest:
    foreach: ${datasets}
    do:
      cmd: har ingest ${item}
      deps:
      - data/raw/${item}
      - pipeline/config.py
      - pipeline/datasets/archives.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/download.py
      - pipeline/datasets/fetch.py
      - pipeline/datasets/ingest.py
      - pipeline/datasets/published/hand_gesture.py
      - pipeline/datasets/published/matlab.py
      - pipeline/datasets/published/watch.py
      - pipeline/datasets/store.py
      - pipeline/errors.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/sweeps/definition.py
      - pipeline/files.py
      - pipeline/progress.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/registry.py
      - pipeline/windows/windowing.py
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/ingest.py
      params:
      - ingest
      outs:
      - data/recordings/${item}
  window:
    foreach: ${datasets}
    do:
      cmd: har window ${item}
      deps:
      - data/recordings/${item}
      - pipeline/config.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/store.py
      - pipeline/errors.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/sweeps/definition.py
      - pipeline/files.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/registry.py
      - pipeline/windows/data.py
      - pipeline/windows/shards.py
      - pipeline/windows/windowing.py
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/window.py
      params:
      - budget
      - window
      outs:
      - data/windows/${item}
  study_yang2015:
    foreach: ${datasets}
    do:
      cmd: har study yang2015 ${item}
      deps:
      - data/windows/${item}/${study.yang2015.window}
      - pipeline/code_graph.py
      - pipeline/config.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/store.py
      - pipeline/decoders/base.py
      - pipeline/decoders/catalog.py
      - pipeline/decoders/voting.py
      - pipeline/errors.py
      - pipeline/experiments/cell.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/cluster.py
      - pipeline/experiments/distributed/embedded.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/distributed/tasks.py
      - pipeline/experiments/results.py
      - pipeline/experiments/run.py
      - pipeline/experiments/scores.py
      - pipeline/experiments/scoring.py
      - pipeline/experiments/store.py
      - pipeline/experiments/study.py
      - pipeline/experiments/sweeps/definition.py
      - pipeline/experiments/sweeps/results.py
      - pipeline/experiments/sweeps/space.py
      - pipeline/experiments/sweeps/sweep.py
      - pipeline/files.py
      - pipeline/inference/labeller.py
      - pipeline/metrics/classification.py
      - pipeline/metrics/misalignment.py
      - pipeline/metrics/tally.py
      - pipeline/models/base.py
      - pipeline/models/catalog.py
      - pipeline/models/features.py
      - pipeline/models/neighbours.py
      - pipeline/models/yang_cnn.py
      - pipeline/progress.py
      - pipeline/project/experiments.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/skipping.py
      - pipeline/protocols/base.py
      - pipeline/protocols/catalog.py
      - pipeline/protocols/groups.py
      - pipeline/protocols/unseen.py
      - pipeline/registry.py
      - pipeline/spreadsheet.py
      - pipeline/tracking/connection.py
      - pipeline/tracking/pyfunc.py
      - pipeline/tracking/record.py
      - pipeline/tracking/recorder.py
      - pipeline/tracking/runs.py
      - pipeline/tracking/studies.py
      - pipeline/training/examples.py
      - pipeline/training/fit.py
      - pipeline/training/frontend.py
      - pipeline/training/hardware.py
      - pipeline/training/loading.py
      - pipeline/training/loop.py
      - pipeline/training/method.py
      - pipeline/training/parsing.py
      - pipeline/training/predictor.py
      - pipeline/training/saving.py
      - pipeline/training/settings.py
      - pipeline/windows/data.py
      - pipeline/windows/shards.py
      - pipeline/windows/windowing.py
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/study.py
      params:
      - budget
      - precision
      - study.yang2015
      outs:
      - results/studies/yang2015/${item}
  study_ha2016:
    foreach: ${datasets}
    do:
      cmd: har study ha2016 ${item}
      deps:
      - data/windows/${item}/${study.ha2016.window}
      - pipeline/code_graph.py
      - pipeline/config.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/store.py
      - pipeline/decoders/base.py
      - pipeline/decoders/catalog.py
      - pipeline/decoders/voting.py
      - pipeline/errors.py
      - pipeline/experiments/cell.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/cluster.py
      - pipeline/experiments/distributed/embedded.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/distributed/tasks.py
      - pipeline/experiments/results.py
      - pipeline/experiments/run.py
      - pipeline/experiments/scores.py
      - pipeline/experiments/scoring.py
      - pipeline/experiments/store.py
      - pipeline/experiments/study.py
      - pipeline/experiments/sweeps/definition.py
      - pipeline/experiments/sweeps/results.py
      - pipeline/experiments/sweeps/space.py
      - pipeline/experiments/sweeps/sweep.py
      - pipeline/files.py
      - pipeline/inference/labeller.py
      - pipeline/metrics/classification.py
      - pipeline/metrics/misalignment.py
      - pipeline/metrics/tally.py
      - pipeline/models/base.py
      - pipeline/models/catalog.py
      - pipeline/models/features.py
      - pipeline/models/ha_cnn.py
      - pipeline/progress.py
      - pipeline/project/experiments.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/skipping.py
      - pipeline/protocols/base.py
      - pipeline/protocols/catalog.py
      - pipeline/protocols/groups.py
      - pipeline/protocols/unseen.py
      - pipeline/registry.py
      - pipeline/spreadsheet.py
      - pipeline/tracking/connection.py
      - pipeline/tracking/pyfunc.py
      - pipeline/tracking/record.py
      - pipeline/tracking/recorder.py
      - pipeline/tracking/runs.py
      - pipeline/tracking/studies.py
      - pipeline/training/examples.py
      - pipeline/training/fit.py
      - pipeline/training/frontend.py
      - pipeline/training/hardware.py
      - pipeline/training/loading.py
      - pipeline/training/loop.py
      - pipeline/training/method.py
      - pipeline/training/parsing.py
      - pipeline/training/predictor.py
      - pipeline/training/saving.py
      - pipeline/training/settings.py
      - pipeline/windows/data.py
      - pipeline/windows/shards.py
      - pipeline/windows/windowing.py
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/study.py
      params:
      - budget
      - precision
      - study.ha2016
      outs:
      - results/studies/ha2016/${item}
  sweep_cnn_kernels:
    foreach: ${datasets}
    do:
      cmd: har sweep cnn_kernels ${item}
      deps:
      - data/windows/${item}/${sweep.cnn_kernels.window}
      - pipeline/code_graph.py
      - pipeline/config.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/store.py
      - pipeline/decoders/base.py
      - pipeline/decoders/catalog.py
      - pipeline/decoders/voting.py
      - pipeline/errors.py
      - pipeline/experiments/cell.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/cluster.py
      - pipeline/experiments/distributed/embedded.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/distributed/steering.py
      - pipeline/experiments/distributed/tasks.py
      - pipeline/experiments/distributed/trials.py
      - pipeline/experiments/results.py
      - pipeline/experiments/run.py
      - pipeline/experiments/scores.py
      - pipeline/experiments/scoring.py
      - pipeline/experiments/store.py
      - pipeline/experiments/study.py
      - pipeline/experiments/sweeps/definition.py
      - pipeline/experiments/sweeps/results.py
      - pipeline/experiments/sweeps/run.py
      - pipeline/experiments/sweeps/space.py
      - pipeline/experiments/sweeps/sweep.py
      - pipeline/files.py
      - pipeline/inference/labeller.py
      - pipeline/metrics/classification.py
      - pipeline/metrics/misalignment.py
      - pipeline/metrics/tally.py
      - pipeline/models/base.py
      - pipeline/models/catalog.py
      - pipeline/models/features.py
      - pipeline/models/ha_cnn.py
      - pipeline/progress.py
      - pipeline/project/experiments.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/skipping.py
      - pipeline/protocols/base.py
      - pipeline/protocols/catalog.py
      - pipeline/protocols/groups.py
      - pipeline/protocols/unseen.py
      - pipeline/registry.py
      - pipeline/spreadsheet.py
      - pipeline/tracking/connection.py
      - pipeline/tracking/pyfunc.py
      - pipeline/tracking/record.py
      - pipeline/tracking/recorder.py
      - pipeline/tracking/runs.py
      - pipeline/tracking/studies.py
      - pipeline/tracking/sweeps.py
      - pipeline/training/examples.py
      - pipeline/training/fit.py
      - pipeline/training/frontend.py
      - pipeline/training/hardware.py
      - pipeline/training/loading.py
      - pipeline/training/loop.py
      - pipeline/training/method.py
      - pipeline/training/parsing.py
      - pipeline/training/predictor.py
      - pipeline/training/saving.py
      - pipeline/training/settings.py
      - pipeline/windows/data.py
      - pipeline/windows/shards.py
      - pipeline/windows/windowing.py
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/sweep.py
      params:
      - budget
      - precision
      - sweep.cnn_kernels
      outs:
      - results/sweeps/cnn_kernels/${item}
  report:
    cmd: har report
    deps:
    - data/recordings
    - results/studies/yang2015
    - results/studies/ha2016
    - results/sweeps/cnn_kernels
    - pipeline/papers
    - pipeline/report/page.html.jinja
    - pipeline/config.py
    - pipeline/datasets/base.py
    - pipeline/datasets/catalog.py
    - pipeline/datasets/store.py
    - pipeline/decoders/base.py
    - pipeline/decoders/catalog.py
    - pipeline/decoders/voting.py
    - pipeline/errors.py
    - pipeline/experiments/definition.py
    - pipeline/experiments/distributed/settings.py
    - pipeline/experiments/results.py
    - pipeline/experiments/scores.py
    - pipeline/experiments/store.py
    - pipeline/experiments/sweeps/definition.py
    - pipeline/experiments/sweeps/results.py
    - pipeline/files.py
    - pipeline/inference/labeller.py
    - pipeline/metrics/classification.py
    - pipeline/metrics/misalignment.py
    - pipeline/metrics/tally.py
    - pipeline/models/base.py
    - pipeline/models/catalog.py
    - pipeline/models/features.py
    - pipeline/project/layout.py
    - pipeline/project/params.py
    - pipeline/project/results.py
    - pipeline/registry.py
    - pipeline/report/canvas.py
    - pipeline/report/document.py
    - pipeline/report/figures.py
    - pipeline/report/formats.py
    - pipeline/report/papers.py
    - pipeline/report/studies.py
    - pipeline/report/summary.py
    - pipeline/report/sweeps.py
    - pipeline/report/tables.py
    - pipeline/report/write.py
    - pipeline/spreadsheet.py
    - pipeline/tracking/connection.py
    - pipeline/tracking/pyfunc.py
    - pipeline/tracking/record.py
    - pipeline/tracking/recorder.py
    - pipeline/tracking/runs.py
    - pipeline/tracking/studies.py
    - pipeline/training/frontend.py
    - pipeline/training/loading.py
    - pipeline/training/method.py
    - pipeline/training/parsing.py
    - pipeline/training/predictor.py
    - pipeline/training/saving.py
    - pipeline/training/settings.py
    - pipeline/windows/data.py
    - pipeline/windows/windowing.py
    - pipeline/yaml_text.py
    - stages/common.py
    - stages/report.py
    params:
    - datasets
    - budget
    outs:
    - results/report.html
    - results/scores.csv
    - results/tables
    metrics:
    - results/metrics.json
    plots:
    - results/plots/macro_f.csv:
        template: bar_horizontal
        x: macro_f
        y: method
    - results/plots/curves:
        template: linear
        x: step
        y: validation_macro_f
