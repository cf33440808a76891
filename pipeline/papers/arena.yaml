title: >-
  The protocol of WHAR Arena (arXiv 2606.13194): windows of 3 s within one activity, each judged
  alone, on unseen subjects.
metrics: [macro_f, accuracy]
main: [recommended, dilated, trees, perceptron, deep_conv_lstm, tiny_har, forest]

study:
  datasets: [wisdm, hapt, motionsense, dsads]
  window: leaderboard
  protocols: [lone_windows]
  splitting: {folds: 10, max_folds: {quick: 1, default: null}, validation_share: 0.1}
  defaults:
    window: {length: 3s, step: 0.25s}  # the step is training's; test windows overlap by half
    training:
      epochs: 1000
      max_steps: {quick: 100, workstation: 1500, paper: 20000}
      batch_size: 32
      checks: {quick: 2, workstation: 3, paper: 20}
      learning_rate: 0.002
      balance: 0.5
      validation_windows: {quick: 300, default: 1000}
  methods:
    recommended:
      model: blend
      network: null
      scaling: none
      test_subsequence: 3s
      trees: &frames {frames: {quick: 8000, default: 40000}}
      perceptron: *frames
    dilated:
      model: dilated
      scaling: none
      subsequence: 3s
      test_subsequence: 3s
      training: {checks: 1, learning_rate: 0.005, weight_decay: 0.05}
    trees: {<<: *frames, model: scale_trees, scaling: none, test_subsequence: 3s}
    perceptron: {<<: *frames, model: scale_perceptron, scaling: none, test_subsequence: 3s}
    deep_conv_lstm:
      model: deep_conv_lstm
      maps: {quick: 16, default: 64}
      hidden: {quick: 32, default: 128}
    tiny_har: {model: tiny_har, training: {learning_rate: 0.003}}
    forest: {model: forest, features: statistics, training: {max_windows: {quick: 2000, default: 20000}}}

published:
  - &best
    source: WHAR Arena, the best of 17 models
    dataset: wisdm
    protocol: lone_windows
    decoder: none
    metrics: [macro_f]
    rows: {best published: [85.5]}
  - {<<: *best, dataset: hapt, rows: {best published: [84.8]}}
  - {<<: *best, dataset: motionsense, rows: {best published: [93.5]}}
  - {<<: *best, dataset: dsads, rows: {best published: [89.3]}}
