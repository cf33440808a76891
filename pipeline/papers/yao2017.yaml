title: >-
  Yao, Lin, Shi and Ranasinghe, "Efficient dense labeling of human activity sequences from wearables
  using fully convolutional networks", arXiv 1702.06212. Our copy lacks its tables, so its only
  figures here are second-hand, for Opportunity.
metrics: [weighted_f_no_null, weighted_f, accuracy, macro_f]
main: [fcn, cnn, cnn_step_1, yang_cnn, mlp, svm, knn, qda]
misalignment: true
by_subject: true

study:
  datasets: [watch, hand_gesture, opportunity, opportunity_locomotion, hospital, hapt, motionsense,
             wisdm_watch, classyglass, sisfall, fog_turning, tug, swimming]
  window: yao
  protocols:
    hand_gesture: [unseen_repetition, unseen_subject]
    opportunity: [fixed_split, unseen_subject]
    opportunity_locomotion: [fixed_split, unseen_subject]
    hospital: [fixed_split]
    default: [unseen_subject]
  splitting: {folds: {quick: 4, workstation: 5, paper: all}, max_folds: {quick: 1, workstation: 2, paper: null}}
  # The paper's `average` smooths a sliding window's labels and not the FCN's, so `smooth` decides.
  decoders: {smooth: {length: 1s}, average: null}
  defaults:
    scaling: {paper: min_max, default: standard}
    training:
      quick: {max_steps: 300, checks: 2, learning_rate: 0.003, validation_windows: 600}
      workstation: {max_steps: 3000, epochs: 1000, checks: 6, learning_rate: 0.003}
      paper:
        {optimiser: sgd, epochs: 150, checks: 30, batch_size: 10, learning_rate: 0.01,
         schedule: drop, drop_after: 0.667}
  methods:
    fcn:
      model: fcn
      dropout: {quick: 0.1, default: 0.5}
      training:
        batch_size: {paper: 10, default: 16}
        max_steps: {quick: 1500, workstation: 6000, paper: null}
    length: {like: fcn, grid: {test_subsequence: [25, 100, 400, 1600]}}
    cnn: {model: block_cnn}
    cnn_step_1: {like: cnn, window: {step: 1}, protocols: {hand_gesture: [unseen_repetition], default: null}}
    yang_cnn: {model: yang_cnn}
    mlp: {model: mlp}
    qda: {model: qda, features: mean}
    knn: {model: neighbours, neighbours: 3, features: mean}
    svm: {model: svm, c: 10, features: mean, training: {max_windows: {quick: 2000, default: 20000}}}

sweeps:
  fcn_subsequence:
    datasets: [watch, hand_gesture, opportunity, opportunity_locomotion, hapt]
    window: yao
    protocol: {hand_gesture: unseen_repetition, default: unseen_subject}
    splitting: {folds: 4, max_folds: {quick: 1, default: null}, validation_share: 0.25}
    groups: {quick: 2, default: null}
    decoder: average
    trials: {quick: 4, workstation: 12, paper: 40}
    concurrency: {quick: 2, default: null}
    method:
      model: fcn
      maps: {quick: 12, default: 32}
      dropout: {quick: 0.1, default: 0.5}
      training:
        # An epoch covers as many samples whatever the subsequence. Equal steps would not.
        max_windows: {quick: 24000, workstation: 60000, paper: null}
        epochs: {quick: 3, workstation: 10, paper: 150}
        batch_size: 10
        checks: {quick: 3, default: 9}
        learning_rate: 0.003
    space:
      subsequence: {low: 16, high: {quick: 128, default: 400}, log: true}

published:
  - source: second-hand, from a third party's re-implementation
    dataset: opportunity
    protocol: fixed_split
    decoder: average
    metrics: [weighted_f_no_null, weighted_f, accuracy]
    rows: {fcn: [59.6, 89.0, 89.9]}
  - source: second-hand, from a third party's re-implementation
    dataset: opportunity_locomotion
    protocol: fixed_split
    decoder: average
    metrics: [weighted_f_no_null, weighted_f, accuracy]
    rows: {fcn: [88.7, 86.9, 87.1]}

ablations:
  - {text: A label for each sample (against each window), present: fcn, absent: cnn}

claims:
  - text: The FCN beats its baselines
    metric: weighted_f
    better: fcn/smooth
    worse: &baselines
      [cnn/smooth, cnn_step_1/smooth, yang_cnn/smooth, mlp/smooth, svm/smooth, knn/smooth, qda/smooth]
  - text: Dense labelling is better aligned
    metric: alignment
    better: fcn/smooth
    worse: *baselines
  - text: Dense labelling is 5–10× faster
    metric: speed
    times: 5
    device: cuda
    channels: 113
    stated: 5–10×, on a GPU
    better: fcn/average
    worse: [cnn_step_1/average]
