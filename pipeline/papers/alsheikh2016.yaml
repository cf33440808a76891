title: >-
  Abu Alsheikh, Selim, Niyato, Doyle, Lin and Tan, "Deep activity recognition models with triaxial
  accelerometers", AAAI workshop 2016. What it calls accuracy is mean binary accuracy, which is
  higher. It states no split, and we take random_windows to be its protocol.
metrics: [mean_binary_accuracy, accuracy, macro_f]
main: [dbn, dbn_raw, tree, logistic, mlp, ensemble, freeze_index]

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

claims:
  - text: Pretraining helps deep nets
    metric: mean_binary_accuracy
    better: pretrained_layers_5/none
    worse: [scratch_layers_5/none]
  - text: Depth beats width
    metric: mean_binary_accuracy
    better: grid_layers_4_width_1.65x/none
    worse: [grid_layers_1_width_6.6x/none]
  - text: Overcomplete beats undercomplete
    metric: mean_binary_accuracy
    better: grid_layers_4_width_3.3x/none
    worse: [grid_layers_4_width_0.66x/none]
  - text: Spectrograms beat raw input
    metric: mean_binary_accuracy
    better: dbn/none
    worse: [dbn_raw/none]
  - {text: The HMM helps, metric: mean_binary_accuracy, better: dbn/viterbi, worse: [dbn/nearest]}
  - text: The DBN beats its baselines
    metric: macro_f
    better: dbn/none
    worse: [tree/none, logistic/none, mlp/none, ensemble/none, freeze_index/none]
