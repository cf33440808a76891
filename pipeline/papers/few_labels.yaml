title: >-
  Accuracy with that many labelled windows of each class, after DAGHAR: lone windows of 3 s at 20 Hz
  with no gravity, and a fifth of the people tested. Published: the best of H-IAAC's benchmark of
  self-supervised encoders.
metrics: [accuracy, macro_f]
main: [few_labels_labels_3s, few_labels_labels_30s, few_labels_labels_300s, few_labels]

study:
  datasets: []  # none as it is published: `har init --benchmarks` sets up its own
  window: lone
  protocols: [unseen_subject]
  splitting: {folds: 5, max_folds: {quick: 1, default: null}, validation_share: 0.1, lone: true, balanced: true}
  seeds: {quick: [0], default: [0, 1, 2]}
  conditions: {labels: [3s, 30s, 300s]}
  methods:
    few_labels:
      model: blend
      network: null
      test_subsequence: 3s
      # With no gravity, only faint sway along each axis tells sitting from standing.
      trees: &as_worn
        {frames: 10000, hide_axes: 0, rotation_degrees: 0, gain: 1.1, warp: 1.05, reorder: false}
      perceptron: *as_worn
      training: {self_training: true}

records:
  - &hapt {dataset: hapt, data: few_hapt, setting: "1", method: few_labels_labels_3s, published: 63.0}
  - {<<: *hapt, setting: "10", method: few_labels_labels_30s, published: 82.8}
  - {<<: *hapt, setting: "100", method: few_labels_labels_300s, published: 94.7}
  - {<<: *hapt, setting: all, method: few_labels, published: 95.9}
  - &motionsense
    {dataset: motionsense, data: few_motionsense, setting: "1", method: few_labels_labels_3s, published: 63.7}
  - {<<: *motionsense, setting: "10", method: few_labels_labels_30s, published: 84.8}
  - {<<: *motionsense, setting: "100", method: few_labels_labels_300s, published: 93.3}
  - {<<: *motionsense, setting: all, method: few_labels, published: 95.9}
