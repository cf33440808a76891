# The plan behind docs/results.md, fixed before its run. docs/verdicts.md explains it. It is laid
# over the workstation budget in pipeline/papers/. Changing a study voids its evidence.
# A file here that is named for a study is laid over this one, for that study alone.
datasets: [watch, hand_gesture, daphnet, wisdm, hapt, motionsense, dsads]
budget: workstation
keep_models: first

window:
  yang: {length: {hand_gesture: 32, daphnet: 64, default: 50}, step: 3}
  ha: {length: 60, step: 30}
  alsheikh:
    wisdm: {length: 10s, step: 2.5s}
    daphnet: {length: 4s, step: 0.5s}
    hand_gesture: {length: 1s, step: 8}
    default: {length: 100, step: 25}
  yao: {length: 24, step: 12}
  leaderboard:
    length: {wisdm: 2s, daphnet: 1s, hand_gesture: 1s, default: 50}
    step: {wisdm: 0.5s, daphnet: 0.25s, hand_gesture: 0.25s, default: 12}

study:
  ha2016:
    from: ha2016
    datasets: [watch, hapt, motionsense, dsads]
    splitting: {folds: 5}
    protocols:
      watch: {unseen_subject: {}, random_windows: {max_folds: 1}}
      default: [unseen_subject]
    methods:
      cnn_pff_again: {dsads: null, default: {like: cnn_pff, seeds: [1]}}
    claims:
      - {text: pff beats itself with another seed, better: cnn_pff, worse: cnn_pff_again, control: true}

  yang2015:
    from: yang2015
    datasets: [watch, hand_gesture, daphnet, hapt, motionsense]
    protocols:
      hand_gesture: [unseen_repetition]
      watch: {unseen_subject: {}, random_windows: {max_folds: 1}}
      default: [unseen_subject]
    defaults: {protocols: null}
    only:
      daphnet: [cnn]  # for smoothing alone
      hand_gesture: [cnn, mean_variance, nearest_neighbour, svm, dbn]
      default:
        [cnn, cnn_no_relu, cnn_no_normalisation, cnn_concatenated, cnn_concatenated_wide,
         cnn_fourier, mean_variance, nearest_neighbour, svm, dbn]

  yao2017:
    from: yao2017
    datasets: [hand_gesture, daphnet, hapt]
    protocols:
      hand_gesture: [unseen_repetition]
      default: [unseen_subject]
    splitting: {max_folds: null}
    only: [fcn, cnn, cnn_step_1, yang_cnn, mlp, qda, knn, svm]

  alsheikh2016:
    from: alsheikh2016
    datasets: [hand_gesture, daphnet, wisdm, hapt, motionsense]
    protocols:
      hand_gesture: {unseen_repetition: {max_folds: null}}
      hapt: [unseen_subject]
      motionsense: [unseen_subject]
    splitting: {max_folds: null}
    methods:  # of the grids, the points that claims name
      dbn: {decoders: [none, nearest, viterbi]}
      pretrained: {grid: {layers: [5]}}
      scratch: {grid: {layers: [5]}}
      grid_layers_1_width_6.6x: {like: dbn, decoders: [none], layers: 1, width: 6.6x}
      grid_layers_2_width_3.3x: {like: dbn, decoders: [none], layers: 2, width: 3.3x}
      grid_layers_4_width_0.66x: {like: dbn, decoders: [none], layers: 4, width: 0.66x}
      grid_layers_4_width_1.65x: {like: dbn, decoders: [none], layers: 4, width: 1.65x}
      grid_layers_4_width_3.3x: {like: dbn, decoders: [none], layers: 4, width: 3.3x}
    only:
      hand_gesture: [dbn]  # for the HMM alone
      daphnet: [dbn, dbn_raw, tree, logistic, ensemble, mlp, freeze_index, hammerla_knn]
      default:
        [dbn, dbn_raw, tree, logistic, ensemble, mlp, no_overlap, pretrained, scratch,
         grid_layers_1_width_6.6x, grid_layers_2_width_3.3x, grid_layers_4_width_0.66x,
         grid_layers_4_width_1.65x, grid_layers_4_width_3.3x]

  # Their methods may run on different machines, so the precision is not left to the hardware.
  leaderboard: {from: leaderboard, seeds: [0], defaults: &float32 {training: {precision: float32}}}
  arena: {from: arena, defaults: *float32}

sweep:
  cnn_kernels: {from: ha2016/cnn_kernels, datasets: [watch, hapt]}
  dbn_shape: {from: alsheikh2016/dbn_shape, datasets: [watch, wisdm]}
  fcn_subsequence: {from: yao2017/fcn_subsequence, datasets: [watch, hapt]}
