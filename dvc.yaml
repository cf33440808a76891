# Written by `har sync` from params.yaml and the code's imports.
# Stages that you add are kept, unless their command starts with `har`.
stages:
  fetch:
    foreach: ${datasets}
    do:
      cmd: har fetch ${item}
      deps:
      - pipeline/code_graph.py
      - pipeline/config.py
      - pipeline/datasets/archives.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/download.py
      - pipeline/datasets/fetch.py
      - pipeline/datasets/published
      - pipeline/datasets/resampling.py
      - pipeline/datasets/tables/encoding.py
      - pipeline/errors.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/sweeps/definition.py
      - pipeline/files.py
      - pipeline/models/catalog.py
      - pipeline/progress.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/presets.py
      - pipeline/project/switches.py
      - pipeline/registry.py
      - pipeline/windows/windowing.py
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/fetch.py
      outs:
      - data/raw/${item}:
          persist: true
  ingest:
    foreach: ${datasets}
    do:
      cmd: har ingest ${item}
      deps:
      - data/raw/${item}
      - pipeline/code_graph.py
      - pipeline/config.py
      - pipeline/datasets
      - pipeline/errors.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/sweeps/definition.py
      - pipeline/files.py
      - pipeline/models/catalog.py
      - pipeline/progress.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/presets.py
      - pipeline/project/switches.py
      - pipeline/registry.py
      - pipeline/windows/windowing.py
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/ingest.py
      params:
      - budget
      - ingest
      outs:
      - data/recordings/${item}:
          persist: true
  window:
    foreach: ${datasets}
    do:
      cmd: har window ${item}
      deps:
      - data/recordings/${item}
      - pipeline/code_graph.py
      - pipeline/config.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/store.py
      - pipeline/errors.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/sweeps/definition.py
      - pipeline/files.py
      - pipeline/models/catalog.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/presets.py
      - pipeline/project/switches.py
      - pipeline/registry.py
      - pipeline/windows
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/window.py
      params:
      - budget
      - window
      outs:
      - data/windows/${item}:
          persist: true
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
      - pipeline/decoders
      - pipeline/errors.py
      - pipeline/experiments/cell.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/cluster.py
      - pipeline/experiments/distributed/embedded.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/distributed/tasks.py
      - pipeline/experiments/exhibits.py
      - pipeline/experiments/results.py
      - pipeline/experiments/run.py
      - pipeline/experiments/schedule.py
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
      - pipeline/models/classical.py
      - pipeline/models/dbn.py
      - pipeline/models/features.py
      - pipeline/models/neighbours.py
      - pipeline/models/rbm.py
      - pipeline/models/yang_cnn.py
      - pipeline/progress.py
      - pipeline/project/experiments.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/presets.py
      - pipeline/project/skipping.py
      - pipeline/project/switches.py
      - pipeline/protocols
      - pipeline/registry.py
      - pipeline/spreadsheet.py
      - pipeline/tracking/connection.py
      - pipeline/tracking/pyfunc.py
      - pipeline/tracking/record.py
      - pipeline/tracking/recorder.py
      - pipeline/tracking/runs.py
      - pipeline/tracking/studies.py
      - pipeline/training
      - pipeline/windows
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
      - pipeline/decoders
      - pipeline/errors.py
      - pipeline/experiments/cell.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/cluster.py
      - pipeline/experiments/distributed/embedded.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/distributed/tasks.py
      - pipeline/experiments/exhibits.py
      - pipeline/experiments/results.py
      - pipeline/experiments/run.py
      - pipeline/experiments/schedule.py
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
      - pipeline/models/classical.py
      - pipeline/models/features.py
      - pipeline/models/gmm_hmm.py
      - pipeline/models/ha_cnn.py
      - pipeline/models/hcrf.py
      - pipeline/progress.py
      - pipeline/project/experiments.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/presets.py
      - pipeline/project/skipping.py
      - pipeline/project/switches.py
      - pipeline/protocols
      - pipeline/registry.py
      - pipeline/spreadsheet.py
      - pipeline/tracking/connection.py
      - pipeline/tracking/pyfunc.py
      - pipeline/tracking/record.py
      - pipeline/tracking/recorder.py
      - pipeline/tracking/runs.py
      - pipeline/tracking/studies.py
      - pipeline/training
      - pipeline/windows
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/study.py
      params:
      - budget
      - precision
      - study.ha2016
      outs:
      - results/studies/ha2016/${item}
  study_alsheikh2016:
    foreach: ${datasets}
    do:
      cmd: har study alsheikh2016 ${item}
      deps:
      - data/windows/${item}/${study.alsheikh2016.window}
      - pipeline/code_graph.py
      - pipeline/config.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/store.py
      - pipeline/decoders
      - pipeline/errors.py
      - pipeline/experiments/cell.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/cluster.py
      - pipeline/experiments/distributed/embedded.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/distributed/tasks.py
      - pipeline/experiments/exhibits.py
      - pipeline/experiments/results.py
      - pipeline/experiments/run.py
      - pipeline/experiments/schedule.py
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
      - pipeline/models/classical.py
      - pipeline/models/dbn.py
      - pipeline/models/features.py
      - pipeline/models/freeze_index.py
      - pipeline/models/mlp.py
      - pipeline/models/rbm.py
      - pipeline/progress.py
      - pipeline/project/experiments.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/presets.py
      - pipeline/project/skipping.py
      - pipeline/project/switches.py
      - pipeline/protocols
      - pipeline/registry.py
      - pipeline/spreadsheet.py
      - pipeline/tracking/connection.py
      - pipeline/tracking/pyfunc.py
      - pipeline/tracking/record.py
      - pipeline/tracking/recorder.py
      - pipeline/tracking/runs.py
      - pipeline/tracking/studies.py
      - pipeline/training
      - pipeline/windows
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/study.py
      params:
      - budget
      - precision
      - study.alsheikh2016
      outs:
      - results/studies/alsheikh2016/${item}
  study_yao2017:
    foreach: ${datasets}
    do:
      cmd: har study yao2017 ${item}
      deps:
      - data/windows/${item}/${study.yao2017.window}
      - pipeline/code_graph.py
      - pipeline/config.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/store.py
      - pipeline/decoders
      - pipeline/errors.py
      - pipeline/experiments/cell.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/cluster.py
      - pipeline/experiments/distributed/embedded.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/distributed/tasks.py
      - pipeline/experiments/exhibits.py
      - pipeline/experiments/results.py
      - pipeline/experiments/run.py
      - pipeline/experiments/schedule.py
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
      - pipeline/models/classical.py
      - pipeline/models/features.py
      - pipeline/models/mlp.py
      - pipeline/models/neighbours.py
      - pipeline/models/qda.py
      - pipeline/models/quick_layers.py
      - pipeline/models/yang_cnn.py
      - pipeline/models/yao_fcn.py
      - pipeline/progress.py
      - pipeline/project/experiments.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/presets.py
      - pipeline/project/skipping.py
      - pipeline/project/switches.py
      - pipeline/protocols
      - pipeline/registry.py
      - pipeline/spreadsheet.py
      - pipeline/tracking/connection.py
      - pipeline/tracking/pyfunc.py
      - pipeline/tracking/record.py
      - pipeline/tracking/recorder.py
      - pipeline/tracking/runs.py
      - pipeline/tracking/studies.py
      - pipeline/training
      - pipeline/windows
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/study.py
      params:
      - budget
      - precision
      - study.yao2017
      outs:
      - results/studies/yao2017/${item}
  study_leaderboard:
    foreach: ${datasets}
    do:
      cmd: har study leaderboard ${item}
      deps:
      - data/windows/${item}/${study.leaderboard.window}
      - pipeline/code_graph.py
      - pipeline/config.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/store.py
      - pipeline/decoders
      - pipeline/errors.py
      - pipeline/experiments/cell.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed/cluster.py
      - pipeline/experiments/distributed/embedded.py
      - pipeline/experiments/distributed/settings.py
      - pipeline/experiments/distributed/tasks.py
      - pipeline/experiments/exhibits.py
      - pipeline/experiments/results.py
      - pipeline/experiments/run.py
      - pipeline/experiments/schedule.py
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
      - pipeline/models/augmentation.py
      - pipeline/models/base.py
      - pipeline/models/catalog.py
      - pipeline/models/classical.py
      - pipeline/models/deep_conv_lstm.py
      - pipeline/models/dilated.py
      - pipeline/models/features.py
      - pipeline/models/motion.py
      - pipeline/models/quick_layers.py
      - pipeline/models/tiny_har.py
      - pipeline/progress.py
      - pipeline/project/experiments.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/presets.py
      - pipeline/project/skipping.py
      - pipeline/project/switches.py
      - pipeline/protocols
      - pipeline/registry.py
      - pipeline/spreadsheet.py
      - pipeline/tracking/connection.py
      - pipeline/tracking/pyfunc.py
      - pipeline/tracking/record.py
      - pipeline/tracking/recorder.py
      - pipeline/tracking/runs.py
      - pipeline/tracking/studies.py
      - pipeline/training
      - pipeline/windows
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/study.py
      params:
      - budget
      - precision
      - study.leaderboard
      outs:
      - results/studies/leaderboard/${item}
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
      - pipeline/decoders
      - pipeline/errors.py
      - pipeline/experiments/cell.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed
      - pipeline/experiments/exhibits.py
      - pipeline/experiments/results.py
      - pipeline/experiments/run.py
      - pipeline/experiments/schedule.py
      - pipeline/experiments/scores.py
      - pipeline/experiments/scoring.py
      - pipeline/experiments/store.py
      - pipeline/experiments/study.py
      - pipeline/experiments/sweeps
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
      - pipeline/project/presets.py
      - pipeline/project/skipping.py
      - pipeline/project/switches.py
      - pipeline/protocols
      - pipeline/registry.py
      - pipeline/spreadsheet.py
      - pipeline/tracking/connection.py
      - pipeline/tracking/pyfunc.py
      - pipeline/tracking/record.py
      - pipeline/tracking/recorder.py
      - pipeline/tracking/runs.py
      - pipeline/tracking/studies.py
      - pipeline/tracking/sweeps.py
      - pipeline/training
      - pipeline/windows
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/sweep.py
      params:
      - budget
      - precision
      - sweep.cnn_kernels
      outs:
      - results/sweeps/cnn_kernels/${item}
  sweep_dbn_shape:
    foreach: ${datasets}
    do:
      cmd: har sweep dbn_shape ${item}
      deps:
      - data/windows/${item}/${sweep.dbn_shape.window}
      - pipeline/code_graph.py
      - pipeline/config.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/store.py
      - pipeline/decoders
      - pipeline/errors.py
      - pipeline/experiments/cell.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed
      - pipeline/experiments/exhibits.py
      - pipeline/experiments/results.py
      - pipeline/experiments/run.py
      - pipeline/experiments/schedule.py
      - pipeline/experiments/scores.py
      - pipeline/experiments/scoring.py
      - pipeline/experiments/store.py
      - pipeline/experiments/study.py
      - pipeline/experiments/sweeps
      - pipeline/files.py
      - pipeline/inference/labeller.py
      - pipeline/metrics/classification.py
      - pipeline/metrics/misalignment.py
      - pipeline/metrics/tally.py
      - pipeline/models/base.py
      - pipeline/models/catalog.py
      - pipeline/models/dbn.py
      - pipeline/models/features.py
      - pipeline/models/rbm.py
      - pipeline/progress.py
      - pipeline/project/experiments.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/presets.py
      - pipeline/project/skipping.py
      - pipeline/project/switches.py
      - pipeline/protocols
      - pipeline/registry.py
      - pipeline/spreadsheet.py
      - pipeline/tracking/connection.py
      - pipeline/tracking/pyfunc.py
      - pipeline/tracking/record.py
      - pipeline/tracking/recorder.py
      - pipeline/tracking/runs.py
      - pipeline/tracking/studies.py
      - pipeline/tracking/sweeps.py
      - pipeline/training
      - pipeline/windows
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/sweep.py
      params:
      - budget
      - precision
      - sweep.dbn_shape
      outs:
      - results/sweeps/dbn_shape/${item}
  sweep_fcn_subsequence:
    foreach: ${datasets}
    do:
      cmd: har sweep fcn_subsequence ${item}
      deps:
      - data/windows/${item}/${sweep.fcn_subsequence.window}
      - pipeline/code_graph.py
      - pipeline/config.py
      - pipeline/datasets/base.py
      - pipeline/datasets/catalog.py
      - pipeline/datasets/store.py
      - pipeline/decoders
      - pipeline/errors.py
      - pipeline/experiments/cell.py
      - pipeline/experiments/definition.py
      - pipeline/experiments/distributed
      - pipeline/experiments/exhibits.py
      - pipeline/experiments/results.py
      - pipeline/experiments/run.py
      - pipeline/experiments/schedule.py
      - pipeline/experiments/scores.py
      - pipeline/experiments/scoring.py
      - pipeline/experiments/store.py
      - pipeline/experiments/study.py
      - pipeline/experiments/sweeps
      - pipeline/files.py
      - pipeline/inference/labeller.py
      - pipeline/metrics/classification.py
      - pipeline/metrics/misalignment.py
      - pipeline/metrics/tally.py
      - pipeline/models/base.py
      - pipeline/models/catalog.py
      - pipeline/models/features.py
      - pipeline/models/quick_layers.py
      - pipeline/models/yao_fcn.py
      - pipeline/progress.py
      - pipeline/project/experiments.py
      - pipeline/project/layout.py
      - pipeline/project/params.py
      - pipeline/project/presets.py
      - pipeline/project/skipping.py
      - pipeline/project/switches.py
      - pipeline/protocols
      - pipeline/registry.py
      - pipeline/spreadsheet.py
      - pipeline/tracking/connection.py
      - pipeline/tracking/pyfunc.py
      - pipeline/tracking/record.py
      - pipeline/tracking/recorder.py
      - pipeline/tracking/runs.py
      - pipeline/tracking/studies.py
      - pipeline/tracking/sweeps.py
      - pipeline/training
      - pipeline/windows
      - pipeline/yaml_text.py
      - stages/common.py
      - stages/sweep.py
      params:
      - budget
      - precision
      - sweep.fcn_subsequence
      outs:
      - results/sweeps/fcn_subsequence/${item}
  report:
    cmd: har report
    deps:
    - data/recordings
    - results/studies/yang2015
    - results/studies/ha2016
    - results/studies/alsheikh2016
    - results/studies/yao2017
    - results/studies/leaderboard
    - results/sweeps/cnn_kernels
    - results/sweeps/dbn_shape
    - results/sweeps/fcn_subsequence
    - pipeline/papers
    - pipeline/report/page.html.jinja
    - pipeline/code_graph.py
    - pipeline/config.py
    - pipeline/datasets/base.py
    - pipeline/datasets/catalog.py
    - pipeline/datasets/profile.py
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
    - pipeline/metrics
    - pipeline/models/base.py
    - pipeline/models/catalog.py
    - pipeline/models/features.py
    - pipeline/project/layout.py
    - pipeline/project/params.py
    - pipeline/project/presets.py
    - pipeline/project/results.py
    - pipeline/project/switches.py
    - pipeline/registry.py
    - pipeline/report/canvas.py
    - pipeline/report/claims.py
    - pipeline/report/comparisons.py
    - pipeline/report/datasets.py
    - pipeline/report/document.py
    - pipeline/report/figures.py
    - pipeline/report/formats.py
    - pipeline/report/leaderboard.py
    - pipeline/report/paper_figures.py
    - pipeline/report/papers.py
    - pipeline/report/profiles.py
    - pipeline/report/studies.py
    - pipeline/report/summary.py
    - pipeline/report/sweeps.py
    - pipeline/report/tables.py
    - pipeline/report/terminal.py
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
