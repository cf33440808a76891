title: >-
  Macro F for a new wearer who labels that many windows of each class, after BayaHAR: one person held
  out at a time, lone windows of 3 s, and HAPT's six lasting activities. Published: BayaHAR.
metrics: [macro_f, accuracy]
main: [recommended_adapted, recommended]

study:
  datasets: []  # none as it is published: `har init --benchmarks` sets up its own
  window: lone
  protocols: [new_wearer]
  splitting:
    {folds: all, max_folds: {quick: 2, default: null}, validation_share: 0.03, lone: true, adapt: 3s}
  seeds: {paper: [0, 1, 2], default: [0]}  # each person has a draw of their own
  methods:
    recommended:
      model: blend
      network: null
      test_subsequence: 3s
      trees: &frames {frames: 20000}
      perceptron: *frames

records:
  - &before {dataset: hapt, data: wearer_hapt, setting: "0", method: recommended, metric: macro_f}
  - {<<: *before, setting: "1", method: recommended_adapted, published: 96.9}
