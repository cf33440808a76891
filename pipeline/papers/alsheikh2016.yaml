title: >-
  Abu Alsheikh, Selim, Niyato, Doyle, Lin and Tan, "Deep activity recognition models with triaxial
  accelerometers", AAAI workshop 2016. What it calls accuracy is mean binary accuracy, which is
  higher. It states no split, and we take random_windows to be its protocol.
metrics: [mean_binary_accuracy, accuracy, macro_f]
main: [dbn, dbn_raw, tree, logistic, mlp, ensemble, freeze_index]

study:
  datasets: [watch, wisdm, daphnet, skoda, hand_gesture, hapt, motionsense,
             wisdm_watch, classyglass, sisfall, fog_turning, tug, swimming]
  window: alsheikh
  protocols:
    skoda: [random_windows, unseen_repetition]
    hand_gesture: {unseen_repetition: {max_folds: {quick: 1, workstation: 2, paper: null}}}
    default:
      random_windows: {max_folds: {paper: null, default: 1}}
      unseen_subject: {}
  splitting:
    folds: {quick: 4, default: 5}
    max_folds: {quick: 1, wisdm: {paper: null, default: 1}, default: null}
  decoders: [none, nearest, viterbi]
  defaults:
    decoders: [none]
    training:
      quick: {max_steps: 150, epochs: 1000, batch_size: 75, checks: 2, learning_rate: 0.003, validation_windows: 600}
      workstation: {max_steps: 3000, epochs: 1000, batch_size: 75, checks: 6, learning_rate: 0.001}
      paper:
        {optimiser: sgd, momentum: 0, epochs: 1000, batch_size: 75, checks: 50, learning_rate: 0.1,
         schedule: constant}
  methods:
    dbn:
      model: dbn
      features: spectrum
      layers: 3
      width: {daphnet: 1000, skoda: 1000, default: 3.3x}  # on wisdm, 3.3x is the paper's 1000
      max_width: {quick: 512, workstation: 2000, paper: 8000}
      pretraining_steps: {quick: 50, workstation: 4000, paper: null}
      decoders: [none, nearest, viterbi, unordered]
      training: {balance: {daphnet: 1, default: 0}}
    dbn_raw: {like: dbn, features: raw, width: {wisdm: 1000, quick: 416, default: 1000}, decoders: [none]}
    # The paper runs these ablations on wisdm alone.
    pretrained:
      default: {like: dbn, decoders: [none], grid: {layers: [1, 3, 5]}}
      daphnet: null
      skoda: null
      hand_gesture: null
    scratch:
      default: {like: dbn, decoders: [none], pretraining: false, grid: {layers: [1, 3, 5]}}
      daphnet: null
      skoda: null
      hand_gesture: null
    grid:
      default:
        like: dbn
        decoders: [none]
        grid:
          layers: {paper: [1, 2, 3, 4, 5], default: [1, 2, 4]}
          width: [0.66x, 1.65x, 3.3x, 6.6x]
      daphnet: null
      skoda: null
      hand_gesture: null
    few_label_share_0.01:
      default: &few
        like: dbn
        decoders: [none]
        protocols: [unseen_subject]
        condition: {labels: 0.01}
        grid: {pretraining: [true, false]}
      <<: &elsewhere {daphnet: null, skoda: null, hand_gesture: null}
    few_label_share_0.1: {default: {<<: *few, condition: {labels: 0.1}}, <<: *elsewhere}
    few_label_share_1.0: {default: {<<: *few, condition: null}, <<: *elsewhere}
    # How much of a random split's score comes from windows that overlap.
    no_overlap:
      wisdm: {like: dbn, decoders: [none], protocols: [random_windows], window: {step: 10s}, grid: {pretraining: [true, false]}}
      daphnet: {like: dbn, decoders: [none], protocols: [random_windows], window: {step: 4s}}
      default: null
    tree: {model: tree, features: statistics, training: {max_windows: {quick: 2000, default: null}}}
    logistic: {like: tree, model: logistic}
    ensemble: {like: tree, model: ensemble}
    mlp: {model: mlp, features: statistics}
    hammerla_knn:
      daphnet: {model: neighbours, neighbours: 3, features: statistics}
      default: null
    freeze_index: {daphnet: {model: freeze_index, scaling: none}, default: null}

sweeps:
  dbn_shape:
    datasets: [watch, wisdm]
    window: alsheikh
    splitting: {folds: 4, max_folds: {quick: 1, default: null}, validation_share: 0.25}
    groups: {quick: 2, default: null}
    trials: {quick: 4, workstation: 30, paper: 100}
    concurrency: {quick: 2, default: null}
    method:
      model: dbn
      features: spectrum
      layers: 3
      width: {quick: 256, default: 1000}
      pretraining_steps: {quick: 50, workstation: 500, paper: null}
      training:
        max_steps: {quick: 200, workstation: 1500, paper: null}
        epochs: 1000
        batch_size: 75
        checks: {quick: 3, default: 9}
    space:
      layers: {low: 1, high: 5}
      width: {low: 64, high: {quick: 512, default: 2000}, log: true}
      pretraining: [true, false]
      binary_rate: {low: 0.001, high: 0.1, log: true, when: {pretraining: true}}
      training:
        learning_rate: {low: 1.0e-4, high: 1.0e-2, log: true}

published:
  - source: Tables 1 and 2
    dataset: wisdm
    protocol: random_windows
    decoder: none
    metrics: [mean_binary_accuracy]
    rows:
      dbn: [98.23]
      pretrained_layers_1: [96.87]
      pretrained_layers_3: [97.75]
      pretrained_layers_5: [97.85]
      scratch_layers_1: [96.87]
      scratch_layers_3: [96.46]
      scratch_layers_5: [96.51]
  # Table 1 quotes these from Kwapisz et al. and Catal et al., who report plain accuracy.
  - source: the baselines are quoted there from other papers
    dataset: wisdm
    protocol: random_windows
    decoder: none
    metrics: [accuracy]
    rows: {tree: [85.1], logistic: [78.1], mlp: [91.7], ensemble: [94.3]}
  - source: Table 1, which gives the DBN's two figures as about 91.5
    dataset: daphnet
    protocol: random_windows
    decoder: none
    metrics: [sensitivity, specificity]
    rows: {dbn: [91.5, 91.5], freeze_index: [73.1, 81.6]}
  # An HMM needs windows in sequence, which a random split does not leave.
  - source: Table 1, under an unstated split
    dataset: skoda
    protocol: unseen_repetition
    decoder: nearest
    subjects: ["1"]
    metrics: [mean_binary_accuracy]
    rows: {dbn: [89.38]}
  - source: the section on temporal modelling
    dataset: skoda
    protocol: unseen_repetition
    decoder: viterbi
    subjects: ["1"]
    metrics: [mean_binary_accuracy]
    rows: {dbn: [99.13]}

quoted:
  - dataset: daphnet
    source: Bächlin et al. 2010
    method: a threshold on band energy, which freeze_index follows
    figure: sensitivity 73.1, specificity 81.6
  - dataset: daphnet
    source: Hammerla et al. 2013
    method: C4.5 and k-NN on features, for which tree and hammerla_knn stand in
    figure: sensitivity and specificity about 82
  - {dataset: skoda, source: Zappi et al. 2008, method: HMMs on node 16, figure: accuracy 86}
  - {dataset: skoda, source: Zappi et al. 2008, method: "HMMs on nodes 20, 22 and 25", figure: accuracy 84}

ablations:
  - {text: Pretraining of 1 layer, present: pretrained_layers_1, absent: scratch_layers_1}
  - {text: Pretraining of 3 layers, present: pretrained_layers_3, absent: scratch_layers_3}
  - {text: Pretraining of 5 layers, present: pretrained_layers_5, absent: scratch_layers_5}
  - text: Overcomplete layers (against undercomplete)
    present: grid_layers_4_width_3.3x
    absent: grid_layers_4_width_0.66x
  - {text: Spectrograms (against raw input), present: dbn, absent: dbn_raw}
  - {text: The HMM, present: dbn/viterbi, absent: dbn/nearest}

claims:
  - text: Pretraining helps deep nets
    metric: mean_binary_accuracy
    better: pretrained_layers_5/none
    worse: [scratch_layers_5/none]
  - text: Depth beats width
    metric: mean_binary_accuracy
    better: grid_layers_4_width_1.65x/none
    worse: [grid_layers_2_width_3.3x/none, grid_layers_1_width_6.6x/none]
  - text: Overcomplete beats undercomplete
    metric: mean_binary_accuracy
    better: grid_layers_4_width_3.3x/none
    worse: [grid_layers_4_width_0.66x/none]
  - text: Spectrograms beat raw input
    metric: mean_binary_accuracy
    better: dbn/none
    worse: [dbn_raw/none]
  - text: The HMM helps
    metric: mean_binary_accuracy
    transitions: true
    better: dbn/viterbi
    worse: [dbn/nearest]
  - text: The DBN beats its baselines
    metric: mean_binary_accuracy
    stated: +3.9 on wisdm, between two different metrics
    better: dbn/none
    worse: [tree/none, logistic/none, mlp/none, ensemble/none, freeze_index/none, hammerla_knn/none]
