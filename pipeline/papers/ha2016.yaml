title: >-
  Ha and Choi, "Convolutional neural networks for human activity recognition using multiple
  accelerometer and gyroscope sensors", IJCNN 2016.
metrics: [accuracy, macro_f]
main: [cnn_pff, cnn_pf, cnn_2d, cnn_1d, hmm, svm, hcrf]

study:
  datasets: [watch, mhealth, hapt, motionsense, dsads, hugadb, tug_with_phone,
             wisdm_watch, classyglass, sisfall, fog_turning, tug, swimming]
  window: ha
  protocols: [unseen_subject]
  splitting: {folds: {quick: 4, workstation: {watch: 5, default: all}, paper: all}, max_folds: {quick: 1, default: null}}
  defaults:
    training:
      epochs: {quick: 6, workstation: 20, paper: 50}
      max_steps: {quick: 300, workstation: 3000, paper: null}
      checks: {quick: 3, default: 6}
      learning_rate: 0.003
  methods:
    cnn_1d: {model: ha_cnn, variant: 1d}
    cnn_2d: {model: ha_cnn, variant: 2d}
    cnn_pf: {model: ha_cnn, variant: pf}
    cnn_pff: {model: ha_cnn, variant: pff}
    hmm:
      model: gmm_hmm
      iterations: {quick: 4, workstation: 10, paper: 30}
      training:
        max_windows: {quick: 700, workstation: 3000, paper: null}
        validation_windows: {quick: 200, default: 500}
    svm: {model: svm, kernel: linear, c: 0.01, training: {max_windows: {quick: 2000, default: null}}}
    hcrf: {model: hcrf, training: {learning_rate: 0.02, max_steps: {quick: 200, default: null}}}

sweeps:
  cnn_kernels:
    datasets: [watch, mhealth, hapt]
    window: ha
    splitting: {folds: 4, max_folds: {quick: 1, default: null}, validation_share: 0.25}
    groups: {quick: 2, default: null}
    trials: {quick: 4, workstation: 24, paper: 100}
    concurrency: {quick: 2, default: null}
    method:
      model: ha_cnn
      variant: pff
      training:
        epochs: {quick: 6, workstation: 12, paper: 50}
        max_steps: {quick: 200, default: null}
        checks: {quick: 3, default: 9}
        learning_rate: 0.003
    space:
      first_kernel: {low: 3, high: 11, step: 2}
      second_kernel: {low: 3, high: 11, step: 2}

published:
  - source: Table I
    dataset: mhealth
    protocol: unseen_subject
    decoder: none
    subjects: ["1", "2", "3", "4", "5", "6", "7", "8", "9", "10", ""]
    metrics: [accuracy]
    rows:
      hmm: [61.30, 63.58, 68.24, 71.92, 59.28, 70.40, 69.07, 70.02, 64.15, 67.27, 66.62]
      svm: [58.79, 54.50, 77.37, 76.06, 76.05, 63.92, 54.31, 50.64, 76.22, 66.18, 65.40]
      hcrf: [62.86, 74.04, 81.07, 67.10, 73.36, 70.83, 54.22, 49.91, 81.99, 70.61, 68.60]
      cnn_1d: [81.99, 86.29, 86.83, 85.01, 85.98, 88.92, 99.29, 95.29, 98.85, 95.75, 90.43]
      cnn_2d: [84.68, 80.81, 83.99, 84.07, 87.98, 87.97, 89.87, 96.34, 100, 95.66, 89.14]
      cnn_pf: [87.19, 87.66, 84.24, 84.08, 96.68, 90.44, 89.69, 97.81, 100, 95.48, 91.33]
      cnn_pff: [85.45, 87.06, 83.48, 82.95, 97.04, 89.77, 98.76, 99.27, 100, 95.66, 91.94]

ablations:
  - {text: 2D kernels (against 1D), present: cnn_2d, absent: cnn_1d}
  - {text: Weights for each modality, present: cnn_pf, absent: cnn_2d}
  - {text: Shared weights as well, present: cnn_pff, absent: cnn_pf}

claims:
  # With one position's accelerometer and gyroscope, the upper layer has one row, so it shares nothing.
  - text: pff beats pf
    <<: &sensors {metric: accuracy, positions: 2, modalities: 2}
    better: cnn_pff/none
    worse: [cnn_pf/none]
  - {text: pf beats 2D, <<: *sensors, better: cnn_pf/none, worse: [cnn_2d/none]}
  - text: pff beats its baselines
    <<: *sensors
    better: cnn_pff/none
    worse: [cnn_1d/none, cnn_2d/none, hmm/none, svm/none, hcrf/none]
  - text: 2D needs 4.7× fewer weights than 1D
    metric: weights
    times: 4.7
    counted_on: mhealth
    stated: 4.7× on mhealth
    better: cnn_2d/none
    worse: [cnn_1d/none]
