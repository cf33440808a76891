datasets: [watch]
budget: quick  # quick, workstation or paper

# docs/settings.md explains every key. Under `ingest`, `window`, `study` and `sweep`, any value may
# be a switch: a mapping from datasets or budgets to values, with `default` for the rest.

precision: auto  # bfloat16 where the hardware has it; float32 turns that off

compute:
  cpus_per_task: 1
  gpus_per_task: auto

# Your own recordings go here, as in `lab: {path: recordings/}`. See docs/own-data.md.
ingest: {}

window:
  yang: {length: {default: 30, hand_gesture: 32, watch: 50}, step: 3}
  ha: {length: 60, step: 30}
  alsheikh:
    wisdm: {length: 10s, step: 2.5s}
    daphnet: {length: 4s, step: 0.5s}
    skoda: {length: 4s, step: 1s}
    hand_gesture: {length: 1s, step: 8}
    quick: {length: 40, step: 20}
    default: {length: 100, step: 25}
  yao: {length: 24, step: 12}
  leaderboard:
    length: {wisdm: 2s, daphnet: 1s, hand_gesture: 1s, default: 50}
    step: {wisdm: 0.5s, daphnet: 0.25s, hand_gesture: 0.25s, default: 12}

study:
  yang2015:
    datasets: [watch, hand_gesture, opportunity]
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
        workstation: {max_steps: 1500, checks: 5, learning_rate: 0.003}
        paper:
          {optimiser: sgd, epochs: 8, checks: 8, batch_size: 12, learning_rate: 0.01,
           weight_decay: 5.0e-4, schedule: drop, drop_after: 0.375}
    methods:
      cnn: {model: yang_cnn, protocols: null}
      cnn_no_relu: {model: yang_cnn, relu: false}
      cnn_no_normalisation: {model: yang_cnn, normalisation: false}
      cnn_mean_pooling: {model: yang_cnn, pooling: mean}
      cnn_concatenated: {model: yang_cnn, unification: false}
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
        pretraining_steps: {quick: 200, workstation: 2000, paper: null}
        choose:
          - {model: dbn}
          - {model: dbn_neighbour, training: {max_windows: {quick: 4000, default: null}}}

  ha2016:
    datasets: [watch, mhealth]
    window: ha
    protocols: [unseen_subject]
    splitting: {folds: {quick: 4, workstation: {watch: 5, default: all}, paper: all}, max_folds: {quick: 1, default: null}}
    defaults:
      training:
        epochs: {quick: 6, workstation: 12, paper: 50}
        max_steps: {quick: 500, default: null}
        checks: {quick: 3, default: 6}
        learning_rate: 0.003
    methods:
      cnn_1d: {model: ha_cnn, variant: 1d}
      cnn_2d: {model: ha_cnn, variant: 2d}
      cnn_pf: {model: ha_cnn, variant: pf}
      cnn_pff: {model: ha_cnn, variant: pff}
      hmm:
        model: gmm_hmm
        iterations: {quick: 4, workstation: 10, paper: 30}
        training:
          max_windows: {quick: 700, workstation: 3000, paper: null}
          validation_windows: {quick: 200, default: 500}
      svm: {model: svm, kernel: linear, c: 0.01, training: {max_windows: {quick: 2000, default: null}}}
      hcrf: {model: hcrf, training: {learning_rate: 0.02, max_steps: {quick: 200, default: null}}}

  alsheikh2016:
    datasets: [watch, wisdm, daphnet, skoda, hand_gesture]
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
        workstation: {max_steps: 1500, epochs: 1000, batch_size: 75, checks: 5, learning_rate: 0.001}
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
        pretraining_steps: {quick: 50, workstation: 500, paper: null}
        decoders: [none, nearest, viterbi]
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
          protocols: {quick: [random_windows], default: null}
          grid:
            layers: {paper: [1, 2, 3, 4, 5], default: [1, 2, 4]}
            width: [0.66x, 1.65x, 3.3x, 6.6x]
        daphnet: null
        skoda: null
        hand_gesture: null
      few:
        default:
          like: dbn
          decoders: [none]
          protocols: [unseen_subject]
          grid: {training: {label_share: [0.01, 0.1, 1.0]}, pretraining: [true, false]}
        daphnet: null
        skoda: null
        hand_gesture: null
      # How much of a random split's score comes from windows that overlap.
      no_overlap:
        wisdm: {like: dbn, decoders: [none], protocols: [random_windows], window: {step: 10s}, grid: {pretraining: [true, false]}}
        daphnet: {like: dbn, decoders: [none], protocols: [random_windows], window: {step: 4s}}
        default: null
      tree: {model: tree, features: statistics, training: {max_windows: {quick: 2000, default: null}}}
      logistic: {like: tree, model: logistic}
      ensemble: {like: tree, model: ensemble}
      mlp: {model: mlp, features: statistics}
      freeze_index: {daphnet: {model: freeze_index, scaling: none}, default: null}

  yao2017:
    datasets: [watch, hand_gesture, opportunity, opportunity_locomotion, hospital]
    window: yao
    protocols:
      hand_gesture: [unseen_repetition, unseen_subject]
      opportunity: [fixed_split, unseen_subject]
      opportunity_locomotion: [fixed_split, unseen_subject]
      hospital: [fixed_split]
      default: [unseen_subject]
    splitting: {folds: {quick: 4, workstation: 5, paper: all}, max_folds: {quick: 1, workstation: 2, paper: null}}
    decoders: [average]
    defaults:
      scaling: {paper: min_max, default: standard}
      training:
        quick: {max_steps: 300, checks: 2, learning_rate: 0.003, validation_windows: 600}
        workstation: {max_steps: 1000, checks: 4, learning_rate: 0.003}
        paper:
          {optimiser: sgd, epochs: 150, checks: 30, batch_size: 10, learning_rate: 0.01,
           schedule: drop, drop_after: 0.667}
    methods:
      fcn:
        model: fcn
        dropout: {quick: 0.1, default: 0.5}
        training:
          batch_size: {paper: 10, default: 16}
          max_steps: {quick: 1500, workstation: 3000, paper: null}
      length: {like: fcn, grid: {test_subsequence: [25, 100, 400, 1600]}}
      cnn: {model: block_cnn}
      cnn_step_1: {like: cnn, window: {step: 1}, protocols: {hand_gesture: [unseen_repetition], default: null}}
      yang_cnn: {model: yang_cnn}
      mlp: {model: mlp}
      qda: {model: qda, features: mean}
      knn: {model: neighbours, neighbours: 3, features: mean}
      svm: {model: svm, c: 10, features: mean, training: {max_windows: {quick: 2000, default: 20000}}}

  leaderboard:
    window: leaderboard
    protocols: {hand_gesture: [unseen_repetition], skoda: [unseen_repetition], default: [unseen_subject]}
    splitting:
      folds: {quick: 4, workstation: 5, paper: all}
      max_folds: {quick: 1, default: null}
      validation_share: 0.1
    decoders: {duration: {}, average: {}, balanced: {decoder: duration, balance: 1}}
    defaults:
      training:
        epochs: 1000
        max_steps: {quick: 100, workstation: 500, paper: 20000}
        batch_size: 32
        checks: {quick: 2, workstation: 3, paper: 20}
        learning_rate: 0.002
        balance: 0.5
        validation_windows: {quick: 300, default: 1000}
    methods:
      recommended:
        model: dilated
        scaling: none
        seeds: {quick: [0], default: [0, 1, 2]}
        training:
          max_steps: {quick: 400, workstation: 1500, paper: 6000}
          batch_size: 16
          checks: 1
          learning_rate: 0.005
          weight_decay: 0.05
      deep_conv_lstm:
        model: deep_conv_lstm
        maps: {quick: 16, default: 64}
        hidden: {quick: 32, default: 128}
      tiny_har:
        model: tiny_har
        training: {max_steps: {quick: 200, workstation: 800, paper: 20000}, learning_rate: 0.003}
      forest:
        model: forest
        features: statistics
        window:
          length: {wisdm: 10s, daphnet: 4s, hand_gesture: 1s, default: 100}
          step: {wisdm: 2.5s, daphnet: 0.5s, hand_gesture: 0.25s, default: 25}
        training: {max_windows: {quick: 2000, default: 20000}}

sweep:
  cnn_kernels:
    datasets: [watch, mhealth]
    window: ha
    splitting: {folds: 4, validation_share: 0.25}
    trials: {quick: 6, workstation: 24, paper: 100}
    method:
      model: ha_cnn
      variant: pff
      training:
        epochs: {quick: 6, workstation: 12, paper: 50}
        max_steps: {quick: 300, default: null}
        checks: {quick: 3, default: 9}
        learning_rate: 0.003
    space:
      first_kernel: {low: 3, high: 11, step: 2}
      second_kernel: {low: 3, high: 11, step: 2}

  dbn_shape:
    datasets: [watch, wisdm]
    window: alsheikh
    splitting: {folds: 4, validation_share: 0.25}
    trials: {quick: 8, workstation: 30, paper: 100}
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

  fcn_subsequence:
    datasets: [watch, hand_gesture, opportunity, opportunity_locomotion]
    window: yao
    protocol: {hand_gesture: unseen_repetition, default: unseen_subject}
    splitting: {folds: 4, validation_share: 0.25}
    decoder: average
    trials: {quick: 4, workstation: 12, paper: 40}
    method:
      model: fcn
      maps: {quick: 12, default: 32}
      dropout: {quick: 0.1, default: 0.5}
      training:
        max_steps: {quick: 200, workstation: 1000, paper: null}
        epochs: 150
        batch_size: 10
        checks: {quick: 3, default: 9}
        learning_rate: 0.003
    space:
      subsequence: {low: 16, high: {quick: 128, default: 400}, log: true}
