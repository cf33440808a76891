title: >-
  Accuracy on one dataset, with a tenth of another's labels, after CrossHAR: lone windows of 6 s at
  20 Hz, and four classes. The setting is the dataset that is trained on. Published: CrossHAR, as
  others quote it.
metrics: [accuracy, macro_f]
main: [any_orientation, accelerometer, fixed_orientation]

study:
  datasets: []  # none as it is published: `har init --benchmarks` sets up its own
  window: lone
  protocols: [unseen_dataset]
  splitting: {validation_share: 0.1, lone: true}
  seeds: {quick: [0], default: [0, 1, 2]}
  methods:
    any_orientation:
      model: blend
      network: null
      orientation: any
      test_subsequence: 6s
      # A pocket swings several times as hard as a belt.
      trees: {frames: 20000, gain: 3, relations: false}
      perceptron: {frames: 20000, gain: 3}
      training: {self_training: true}
      condition: {labels: 0.1, stretch: 6s}
    # With no gyroscope, the way in which a staircase turns cannot tell up from down.
    accelerometer: {like: any_orientation, condition: {channels: acc}}
    fixed_orientation: {like: any_orientation, orientation: fixed}

records:
  - &there
    dataset: motionsense
    setting: hapt
    data: hapt_motionsense
    method: any_orientation
    fold: motionsense
    published: 87.9
  - {<<: *there, dataset: hapt, setting: motionsense, fold: hapt, published: null}
