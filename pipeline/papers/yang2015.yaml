title: >-
  Yang, Nguyen, San, Li and Krishnaswamy, "Deep convolutional neural networks on multichannel time
  series for human activity recognition", IJCAI 2015. Its AF, NF and AC are macro F, weighted F and
  accuracy.
metrics: [macro_f, weighted_f, accuracy]
main: [cnn, mean_variance, svm, nearest_neighbour, dbn]

study:
  datasets: [watch, hand_gesture, opportunity, hapt, motionsense,
             wisdm_watch, classyglass, sisfall, fog_turning, tug, swimming]
  window: yang
  protocols:
    hand_gesture: [unseen_repetition, unseen_subject]
    opportunity:
      fixed_split: {per_subject: true, train: [Drill, ADL1, ADL2], validation: [ADL4], test: [ADL3]}
      unseen_subject: {}
    default:
      unseen_subject: {}
      unseen_repetition: {max_subjects: {quick: 2, workstation: 3, paper: null}}
  splitting: {folds: {quick: 4, workstation: 5, paper: all}, max_folds: {quick: 1, default: null}}
  decoders: [vote, smooth]
  defaults:
    # The ablations run under the first protocol alone.
    protocols: {hand_gesture: [unseen_repetition], opportunity: [fixed_split], default: [unseen_subject]}
    training:
      quick: {max_steps: 200, checks: 2, learning_rate: 0.003, validation_windows: 600}
      workstation: {max_steps: 3000, epochs: 1000, checks: 6, learning_rate: 0.003}
      paper:
        {optimiser: sgd, epochs: 8, checks: 8, batch_size: 12, learning_rate: 0.01,
         weight_decay: 5.0e-4, schedule: drop, drop_after: 0.375}
  methods:
    cnn: {model: yang_cnn, protocols: null}
    cnn_no_relu: {model: yang_cnn, relu: false}
    cnn_no_normalisation: {model: yang_cnn, normalisation: false}
    cnn_mean_pooling: {model: yang_cnn, pooling: mean}
    cnn_concatenated: {model: yang_cnn, unification: false}
    cnn_concatenated_wide: {like: cnn_concatenated, equal_weights: true}
    cnn_fourier: {model: yang_cnn, features: two_sided_spectrum}
    mean_variance:
      model: neighbours
      features: mean_variance
      protocols: null
      training: {max_windows: {quick: 8000, default: null}}
    nearest_neighbour:
      model: neighbours
      window: {length: 1, step: 1}
      training: {max_windows: {quick: 4000, workstation: 50000, paper: null}}
    svm:
      model: svm
      window: {length: 1, step: 1}
      choose: {quick: [{c: 1}, {c: 10}], default: [{c: 1}, {c: 10}, {c: 100}]}
      training: {max_windows: {quick: 600, workstation: 8000, paper: null}}
    dbn:
      features: mean
      layers: 2
      width: {quick: 48, default: 128}
      pretraining_steps: {quick: 200, workstation: 4000, paper: null}
      choose:
        - {model: dbn}
        - {model: dbn_neighbour, training: {max_windows: {quick: 4000, default: null}}}

published:
  - source: Table 1
    dataset: opportunity
    protocol: fixed_split
    decoder: vote
    subjects: ["1", "2", "3"]
    metrics: [macro_f, weighted_f, accuracy]
    rows:
      svm: [45.6, 83.4, 83.8, 44.4, 75.6, 79.4, 32.1, 76.8, 78.1]
      nearest_neighbour: [42.7, 80.3, 79.3, 41.1, 73.5, 73.9, 28.5, 67.5, 63.8]
      mean_variance: [54.2, 83.9, 83.7, 50.8, 74.6, 74.3, 48.6, 80.9, 80.7]
      dbn: [14.3, 75.0, 80.0, 7.0, 66.7, 74.1, 20.0, 73.4, 79.3]
      cnn: [55.5, 86.4, 87.0, 57.1, 79.5, 82.5, 55.8, 84.0, 85.8]
  - source: Table 1
    dataset: opportunity
    protocol: fixed_split
    decoder: smooth
    subjects: ["1", "2", "3"]
    metrics: [macro_f, weighted_f, accuracy]
    rows:
      svm: [48.6, 84.7, 85.9, 43.8, 75.9, 80.4, 27.6, 76.7, 79.2]
      nearest_neighbour: [53.9, 84.1, 84.6, 53.2, 78.2, 79.8, 34.0, 71.8, 69.7]
      mean_variance: [47.9, 83.3, 84.3, 54.3, 75.7, 75.7, 49.6, 81.9, 82.1]
      dbn: [12.9, 74.5, 79.5, 7.3, 66.9, 74.9, 21.1, 73.0, 79.7]
      cnn: [null, 86.5, 87.7, 60.0, 79.7, 83.0, 52.6, 84.7, 86.7]  # our copy lacks one figure
  - source: Table 2, from one random repetition
    dataset: hand_gesture
    protocol: unseen_repetition
    decoder: vote
    subjects: ["1", "2"]
    metrics: [macro_f, weighted_f, accuracy]
    rows:
      svm: [76.0, 85.0, 85.6, 71.1, 83.5, 82.6]
      nearest_neighbour: [64.8, 73.2, 71.8, 66.2, 79.3, 77.9]
      mean_variance: [87.5, 91.3, 91.2, 84.1, 90.1, 89.3]
      dbn: [71.8, 82.1, 82.8, 69.0, 81.4, 80.1]
      cnn: [89.2, 92.0, 92.2, 90.7, 95.0, 95.0]
  - source: Table 2, from one random repetition
    dataset: hand_gesture
    protocol: unseen_repetition
    decoder: smooth
    subjects: ["1", "2"]
    metrics: [macro_f, weighted_f, accuracy]
    rows:
      svm: [85.1, 89.2, 89.6, 86.0, 89.3, 88.5]
      nearest_neighbour: [92.2, 93.3, 93.2, 86.1, 89.8, 89.2]
      mean_variance: [91.5, 93.3, 93.3, 84.4, 90.5, 89.6]
      dbn: [78.5, 84.9, 85.8, 73.2, 83.4, 82.0]
      cnn: [92.2, 93.9, 94.1, 87.0, 95.5, 96.0]

ablations:
  - {text: ReLU, present: cnn, absent: cnn_no_relu}
  - {text: Normalisation, present: cnn, absent: cnn_no_normalisation}
  - {text: Max pooling (against mean), present: cnn, absent: cnn_mean_pooling}
  - {text: Unification (against concatenation), present: cnn, absent: cnn_concatenated}
  - {text: Raw input (against Fourier), present: cnn, absent: cnn_fourier}
  - {text: Smoothing, present: cnn/smooth, absent: cnn/vote}

claims:
  - text: The CNN beats its baselines
    metric: accuracy
    better: cnn/vote
    worse: [svm/vote, nearest_neighbour/vote, mean_variance/vote, dbn/vote]
  - {text: Smoothing helps, metric: accuracy, transitions: true, better: cnn/smooth, worse: [cnn/vote]}
  - {text: ReLU helps, metric: accuracy, better: cnn/vote, worse: [cnn_no_relu/vote]}
  - text: Normalisation helps
    metric: accuracy
    better: cnn/vote
    worse: [cnn_no_normalisation/vote]
  - text: Unification beats concatenation
    metric: accuracy
    better: cnn/vote
    worse: [cnn_concatenated/vote]
  - text: Unification beats a widened concatenation
    metric: accuracy
    stated: "none: this claim is ours"
    better: cnn/vote
    worse: [cnn_concatenated_wide/vote]
  - text: Raw input beats Fourier input
    metric: accuracy
    stated: only that Fourier input is no better
    better: cnn/vote
    worse: [cnn_fourier/vote]
