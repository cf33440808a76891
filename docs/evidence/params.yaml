# The first round's plan, fixed before its run, with every study written out so that it depends on
# no other file. docs/verdicts.md explains it. Changing a study voids its evidence.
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
    datasets: [watch, hapt, motionsense, dsads]
    window: ha
    protocols:
      watch: {unseen_subject: {}, random_windows: {max_folds: 1}}
      default: [unseen_subject]
    splitting: {folds: 5, max_folds: null}
    defaults: {training: {epochs: 20, max_steps: 3000, checks: 6, learning_rate: 0.003}}
    methods:
      cnn_1d: {model: ha_cnn, variant: 1d}
      cnn_2d: {model: ha_cnn, variant: 2d}
      cnn_pf: {model: ha_cnn, variant: pf}
      cnn_pff: {model: ha_cnn, variant: pff}
      hmm:
        model: gmm_hmm
        iterations: 10
        training: {max_windows: 3000, validation_windows: 500}
      svm: {model: svm, kernel: linear, c: 0.01, training: {max_windows: null}}
      hcrf: {model: hcrf, training: {learning_rate: 0.02, max_steps: null}}
      cnn_pff_again: {dsads: null, default: {like: cnn_pff, seeds: [1]}}
    claims:
      - text: pff beats pf
        metric: accuracy
        better: cnn_pff/none
        worse: [cnn_pf/none]
      - text: pf beats 2D
        metric: accuracy
        better: cnn_pf/none
        worse: [cnn_2d/none]
      - text: pff beats its baselines
        metric: accuracy
        better: cnn_pff/none
        worse: [cnn_1d/none, cnn_2d/none, hmm/none, svm/none, hcrf/none]
      - text: 2D needs 4.7× fewer weights than 1D
        metric: weights
        times: 4.7
        counted_on: mhealth
        stated: 4.7× on mhealth
        better: cnn_2d/none
        worse: [cnn_1d/none]
      - text: pff beats itself with another seed
        better: cnn_pff
        worse: cnn_pff_again
        control: true
  yang2015:
    datasets: [watch, hand_gesture, daphnet, hapt, motionsense]
    window: yang
    protocols:
      hand_gesture: [unseen_repetition]
      watch:
        unseen_subject: {}
        unseen_repetition: {max_subjects: 3}
        random_windows: {max_folds: 1}
      default: [unseen_subject]
    splitting: {folds: 5, max_folds: null}
    decoders: [vote, smooth]
    defaults:
      protocols:
      training: {max_steps: 3000, epochs: 1000, checks: 6, learning_rate: 0.003}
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
        protocols:
        training: {max_windows: null}
      nearest_neighbour:
        model: neighbours
        window: {length: 1, step: 1}
        training: {max_windows: 50000}
      svm:
        model: svm
        window: {length: 1, step: 1}
        choose:
          - {c: 1}
          - {c: 10}
          - {c: 100}
        training: {max_windows: 8000}
      dbn:
        features: mean
        layers: 2
        width: 128
        pretraining_steps: 4000
        choose:
          - {model: dbn}
          - {model: dbn_neighbour, training: {max_windows: null}}
    only:
      daphnet: [cnn]
      hand_gesture: [cnn, mean_variance, nearest_neighbour, svm, dbn]
      default: [cnn, cnn_no_relu, cnn_no_normalisation, cnn_concatenated, cnn_concatenated_wide,
            cnn_fourier, mean_variance, nearest_neighbour, svm, dbn]
    claims:
      - text: The CNN beats its baselines
        metric: accuracy
        better: cnn/vote
        worse: [svm/vote, nearest_neighbour/vote, mean_variance/vote, dbn/vote]
      - text: Smoothing helps
        metric: accuracy
        transitions: true
        better: cnn/smooth
        worse: [cnn/vote]
      - text: ReLU helps
        metric: accuracy
        better: cnn/vote
        worse: [cnn_no_relu/vote]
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
        stated: 'none: this claim is ours'
        better: cnn/vote
        worse: [cnn_concatenated_wide/vote]
      - text: Raw input beats Fourier input
        metric: accuracy
        stated: only that Fourier input is no better
        better: cnn/vote
        worse: [cnn_fourier/vote]
  yao2017:
    datasets: [hand_gesture, daphnet, hapt]
    window: yao
    protocols: {hand_gesture: [unseen_repetition], default: [unseen_subject]}
    splitting: {folds: 5, max_folds: null}
    decoders: [average]
    defaults:
      scaling: standard
      training: {max_steps: 3000, epochs: 1000, checks: 6, learning_rate: 0.003}
    methods:
      fcn: {model: fcn, dropout: 0.5, training: {batch_size: 16, max_steps: 6000}}
      length: {like: fcn, grid: {test_subsequence: [25, 100, 400, 1600]}}
      cnn: {model: block_cnn}
      cnn_step_1:
        like: cnn
        window: {step: 1}
        protocols: {hand_gesture: [unseen_repetition], default: null}
      yang_cnn: {model: yang_cnn}
      mlp: {model: mlp}
      qda: {model: qda, features: mean}
      knn: {model: neighbours, neighbours: 3, features: mean}
      svm: {model: svm, c: 10, features: mean, training: {max_windows: 20000}}
    only: [fcn, cnn, cnn_step_1, yang_cnn, mlp, qda, knn, svm]
    claims:
      - text: The FCN beats its baselines
        metric: weighted_f
        better: fcn/average
        worse: [cnn/average, cnn_step_1/average, yang_cnn/average, mlp/average, svm/average,
              knn/average, qda/average]
      - text: Dense labelling is better aligned
        metric: alignment
        better: fcn/average
        worse: [cnn/average, cnn_step_1/average, yang_cnn/average, mlp/average, svm/average,
              knn/average, qda/average]
      - text: Dense labelling is 5–10× faster
        metric: speed
        times: 5
        device: cuda
        channels: 113
        stated: 5–10×, on a GPU
        better: fcn/average
        worse: [cnn_step_1/average]
  alsheikh2016:
    datasets: [hand_gesture, daphnet, wisdm, hapt, motionsense]
    window: alsheikh
    protocols:
      hand_gesture: {unseen_repetition: {max_folds: null}}
      hapt: [unseen_subject]
      motionsense: [unseen_subject]
      default: {random_windows: {max_folds: 1}, unseen_subject: {}}
    splitting: {folds: 5, max_folds: null}
    decoders: [none, nearest, viterbi]
    defaults:
      decoders: [none]
      training:
        max_steps: 3000
        epochs: 1000
        batch_size: 75
        checks: 6
        learning_rate: 0.001
    methods:
      dbn:
        model: dbn
        features: spectrum
        layers: 3
        width: {daphnet: 1000, default: 3.3x}
        max_width: 2000
        pretraining_steps: 4000
        decoders: [none, nearest, viterbi]
        training: {balance: {daphnet: 1, default: 0}}
      dbn_raw: {like: dbn, features: raw, width: 1000, decoders: [none]}
      pretrained:
        daphnet:
        hand_gesture:
        default: {like: dbn, decoders: [none], grid: {layers: [5]}}
      scratch:
        daphnet:
        hand_gesture:
        default: {like: dbn, decoders: [none], pretraining: false, grid: {layers: [5]}}
      grid:
        daphnet:
        hand_gesture:
        default:
          like: dbn
          decoders: [none]
          protocols:
          grid: {layers: [1, 2, 4], width: [0.66x, 1.65x, 3.3x, 6.6x]}
      few:
        daphnet:
        hand_gesture:
        default:
          like: dbn
          decoders: [none]
          protocols: [unseen_subject]
          grid:
            training: {label_share: [0.01, 0.1, 1.0]}
            pretraining: [true, false]
      no_overlap:
        wisdm:
          like: dbn
          decoders: [none]
          protocols: [random_windows]
          window: {step: 10s}
          grid: {pretraining: [true, false]}
        daphnet:
          like: dbn
          decoders: [none]
          protocols: [random_windows]
          window: {step: 4s}
        default:
      tree: {model: tree, features: statistics, training: {max_windows: null}}
      logistic: {like: tree, model: logistic}
      ensemble: {like: tree, model: ensemble}
      mlp: {model: mlp, features: statistics}
      hammerla_knn:
        daphnet: {model: neighbours, neighbours: 3, features: statistics}
        default:
      freeze_index: {daphnet: {model: freeze_index, scaling: none}, default: null}
      grid_layers_1_width_6.6x: {like: dbn, decoders: [none], layers: 1, width: 6.6x}
      grid_layers_2_width_3.3x: {like: dbn, decoders: [none], layers: 2, width: 3.3x}
      grid_layers_4_width_0.66x: {like: dbn, decoders: [none], layers: 4, width: 0.66x}
      grid_layers_4_width_1.65x: {like: dbn, decoders: [none], layers: 4, width: 1.65x}
      grid_layers_4_width_3.3x: {like: dbn, decoders: [none], layers: 4, width: 3.3x}
    only:
      hand_gesture: [dbn]
      daphnet: [dbn, dbn_raw, tree, logistic, ensemble, mlp, freeze_index, hammerla_knn]
      default: [dbn, dbn_raw, tree, logistic, ensemble, mlp, no_overlap, pretrained, scratch,
            grid_layers_1_width_6.6x, grid_layers_2_width_3.3x, grid_layers_4_width_0.66x,
            grid_layers_4_width_1.65x, grid_layers_4_width_3.3x]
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
        worse: [tree/none, logistic/none, mlp/none, ensemble/none, freeze_index/none,
              hammerla_knn/none]
  leaderboard:
    window: leaderboard
    protocols: {hand_gesture: [unseen_repetition], default: [unseen_subject]}
    splitting: {folds: 5, max_folds: null, validation_share: 0.1}
    seeds: [0]
    decoders: [chosen]
    defaults:
      training:
        epochs: 1000
        max_steps: 1500
        batch_size: 32
        checks: 3
        learning_rate: 0.002
        balance: 0.5
        validation_windows: 1000
        precision: float32
    methods:
      recommended:
        model: blend
        network:
        scaling: none
        window: {length: 1s, step: 0.25s}
        trees: {frames: 40000, trees: 64}
        perceptron: {frames: 40000, steps: 1200}
        decoders: [duration, chosen]
      trees:
        frames: 40000
        trees: 64
        model: scale_trees
        scaling: none
        window: {length: 1s, step: 0.25s}
        decoders: [duration, chosen]
      perceptron:
        frames: 40000
        steps: 1200
        model: scale_perceptron
        scaling: none
        window: {length: 1s, step: 0.25s}
        decoders: [duration, chosen]
      dilated:
        model: dilated
        scaling: none
        window: {length: 1s, step: 0.25s}
        training:
          max_steps: 1500
          batch_size: 16
          checks: 1
          learning_rate: 0.005
          weight_decay: 0.05
      deep_conv_lstm: {model: deep_conv_lstm, maps: 64, hidden: 128}
      tiny_har: {model: tiny_har, training: {max_steps: 1500, learning_rate: 0.003}}
      deep_conv_lstm_6s:
        like: deep_conv_lstm
        stride: 2
        window: {length: {dsads: 5s, default: 6s}, step: 0.5s}
        training: {batch_size: 16}
      tiny_har_6s:
        like: tiny_har
        window: {length: {dsads: 5s, default: 6s}, step: 0.5s}
        training: {batch_size: 16}
      forest:
        model: forest
        features: statistics
        window:
          length: {wisdm: 10s, daphnet: 4s, hand_gesture: 1s, default: 100}
          step: {wisdm: 2.5s, daphnet: 0.5s, hand_gesture: 0.25s, default: 25}
        training: {max_windows: 20000}
      minirocket:
        model: minirocket
        window:
          length: {wisdm: 10s, daphnet: 4s, hand_gesture: 1s, default: 100}
          step: {wisdm: 2.5s, daphnet: 0.5s, hand_gesture: 0.25s, default: 25}
        training: {max_windows: 5000}
      quant:
        model: quant
        window:
          length: {wisdm: 10s, daphnet: 4s, hand_gesture: 1s, default: 100}
          step: {wisdm: 2.5s, daphnet: 0.5s, hand_gesture: 0.25s, default: 25}
        training: {max_windows: 5000}
  arena:
    datasets: [wisdm, hapt, motionsense, dsads]
    window: leaderboard
    protocols: [lone_windows]
    splitting: {folds: 10, max_folds: null, validation_share: 0.1}
    defaults:
      window: {length: 3s, step: 0.25s}
      training:
        epochs: 1000
        max_steps: 1500
        batch_size: 32
        checks: 3
        learning_rate: 0.002
        balance: 0.5
        validation_windows: 1000
        precision: float32
    methods:
      recommended:
        model: blend
        network:
        scaling: none
        test_subsequence: 3s
        trees: {frames: 40000}
        perceptron: {frames: 40000}
      dilated:
        model: dilated
        scaling: none
        subsequence: 3s
        test_subsequence: 3s
        training: {checks: 1, learning_rate: 0.005, weight_decay: 0.05}
      trees: {frames: 40000, model: scale_trees, scaling: none, test_subsequence: 3s}
      perceptron:
        frames: 40000
        model: scale_perceptron
        scaling: none
        test_subsequence: 3s
      deep_conv_lstm: {model: deep_conv_lstm, maps: 64, hidden: 128}
      tiny_har: {model: tiny_har, training: {learning_rate: 0.003}}
      forest: {model: forest, features: statistics, training: {max_windows: 20000}}
sweep:
  cnn_kernels:
    datasets: [watch, hapt]
    window: ha
    splitting: {folds: 5, validation_share: 0.25}
    test_folds: 2
    finalists: 3
    trials: 24
    concurrency:
    method:
      model: ha_cnn
      variant: pff
      training: {epochs: 12, max_steps: null, checks: 9, learning_rate: 0.003}
    space:
      first_kernel: {low: 3, high: 11, step: 2}
      second_kernel: {low: 3, high: 11, step: 2}
  dbn_shape:
    datasets: [watch, wisdm]
    window: alsheikh
    splitting: {folds: 5, validation_share: 0.25}
    test_folds: 2
    finalists: 3
    trials: 30
    concurrency:
    method:
      model: dbn
      features: spectrum
      layers: 3
      width: 1000
      pretraining_steps: 500
      training: {max_steps: 1500, epochs: 1000, batch_size: 75, checks: 9}
    space:
      layers: {low: 1, high: 5}
      width: {low: 64, high: 2000, log: true}
      pretraining: [true, false]
      binary_rate: {low: 0.001, high: 0.1, log: true, when: {pretraining: true}}
      training: {learning_rate: {low: 0.0001, high: 0.01, log: true}}
  fcn_subsequence:
    datasets: [watch, hapt]
    window: yao
    protocol: {hand_gesture: unseen_repetition, default: unseen_subject}
    splitting: {folds: 5, validation_share: 0.25}
    test_folds: 2
    finalists: 3
    decoder: average
    trials: 12
    concurrency:
    method:
      model: fcn
      maps: 32
      dropout: 0.5
      training:
        max_steps: 1000
        epochs: 150
        batch_size: 10
        checks: 9
        learning_rate: 0.003
    space: {subsequence: {low: 16, high: 400, log: true}}
