# The third round's plan, committed before any of its fits. Both sides of every claim are tuned alike.
# docs/verdicts.md explains it. Ha's networks search their own space, from their portfolio; the
# other spaces are written out, and have no portfolio.
datasets: [tug, swimming, fog_turning, classyglass, sisfall, wisdm_watch, hugadb, tug_with_phone,
           dsads, hand_gesture, wisdm]
budget: workstation
precision: float32
keep_models: none
mlflow_experiment: null

ingest:
  tug: {verified_only: true, rate_hz: 50, files_sha256: d1ae6b9771f47c5e3c744d3628a19911dc2051fdae7b8255938f1f7bc2bee5b3}
  swimming: {verified_only: true, files_sha256: 343e6027a05928b917dbf889e2054529c65bfa34c3bf6d6a48338dc52b0cd6cd}
  fog_turning: {verified_only: true, rate_hz: 50, files_sha256: aa52766cde010705943eac9cdff6a9e8b80e2a53452f77e87be303bf0de2ae06}
  classyglass: {verified_only: true, rate_hz: 50, files_sha256: c005fbfabba3ad13bfc2586d225ce583f1b521b2c778599243ca04819e29a618}
  sisfall: {verified_only: true, rate_hz: 50, files_sha256: 24a1bd84eb59cde25da76777bf10159e3e23b54648a345fd7c0d2ebb936ada46}
  wisdm_watch: {verified_only: true, files_sha256: 184796e1a8c012f66035742108248ccccbdb8aad4471c8998f6d5433a0e135e4}
  hugadb: {files_sha256: 6c101b40e3b5221c0595847ad0e495b92c67d6640a30bd28dd0a938d20b0710a}
  tug_with_phone: {rate_hz: 50, files_sha256: 193cc0a63dfe47fcd356e65d1f74ede5d67d78b885b73cbbcc04a867fc0c91f1}
  dsads: {modalities: [acc, gyro]}

window:  # the defaults', which are round 2's
  ha: {length: 60, step: 30}
  yang:
    wisdm_watch: {length: 1.5s, step: 0.25s}
    default: {length: 1s, step: 0.1s}
  yao:  # a step of one sample would cost the sliding CNN five times as much to label
    hand_gesture: {length: 24, step: 3}
    swimming: {length: 24, step: 3}
    default: {length: 24, step: 5}
  alsheikh:
    wisdm: {length: 10s, step: 2.5s}
    wisdm_watch: {length: 5s, step: 1.25s}
    default: {length: 2s, step: 0.5s}
  leaderboard:
    wisdm_watch: {length: 10s, step: 2.5s}
    swimming: {length: 2s, step: 0.5s}
    tug: {length: 1s, step: 0.25s}
    default: {length: 4s, step: 0.5s}

study:
  yang2015:
    datasets: [swimming, classyglass, sisfall, wisdm_watch]
    window: yang
    <<: &shared
      protocols: [unseen_subject]
      splitting: {folds: 4, validation_share: 0.1, seed: 0}
      seeds: [0]
      # A default chooses among these on its validation people, and a trial on its groups.
      decoders:
        chosen:
          margin: 0.01
          among:
            duration: {}
            balanced: {decoder: duration, balance: 1}
            average: {}
            smooth_1s: {decoder: smooth, length: 1s}
            smooth_2s: {decoder: smooth, length: 2s}
            smooth_5s: {decoder: smooth, length: 5s}
    defaults: &defaults
      features: raw
      scaling: standard
      training: &adam
        epochs: 1000
        max_steps: 3000
        batch_size: 64
        optimiser: adam
        learning_rate: 0.003
        momentum: 0.9
        weight_decay: 0.0
        schedule: cosine
        balance: 0.0
        checks: 3
        keep: last
        validation_windows: 1000
        max_windows: null
    methods:
      cnn_with_both:
        model: yang_cnn
        maps: [50, 40, 20]
        first_kernel: 5
        second_kernel: 5
        unified: 400
        unification: true
        equal_weights: false
        relu: true
        normalisation: true
        pooling: max
      cnn_with_neither: {like: cnn_with_both, relu: false, normalisation: false}
    claims:
      - {text: ReLU and normalisation together help, metric: accuracy, better: cnn_with_both, worse: cnn_with_neither}

  ha2016:
    datasets: [hugadb, tug_with_phone, dsads]  # dsads is development data
    window: ha
    <<: *shared
    # A seed also draws the trials, so with one for each dataset they cover more of a space.
    seeds: {hugadb: [0], dsads: [1], default: [2]}
    defaults:
      <<: *defaults
      tune: &tune {trials: 8, in_trials: {training: {max_steps: 1000}}}
    methods:
      cnn_pff:
        model: ha_cnn
        variant: pff
        first_maps: 48
        second_maps: 64
        first_kernel: 3
        second_kernel: 5
        hidden: 512
        dropout: 0.5
      cnn_pf: {like: cnn_pff, variant: pf}
      cnn_2d: {like: cnn_pff, variant: 2d}
      cnn_1d: {like: cnn_pff, variant: 1d}
    claims:
      - {text: pff beats pf, metric: accuracy, better: cnn_pff_tuned, worse: cnn_pf_tuned}
      - {text: pf beats 2D, metric: accuracy, better: cnn_pf_tuned, worse: cnn_2d_tuned}
      - {text: pff beats its baselines, metric: accuracy, better: cnn_pff_tuned, worse: [cnn_1d_tuned, cnn_2d_tuned]}
      - text: 2D needs 4.7× fewer weights than 1D
        metric: weights
        times: 4.7
        counted_on: mhealth
        stated: 4.7× on mhealth
        better: cnn_2d
        worse: cnn_1d

  yao2017:
    datasets: [tug, swimming, fog_turning, hand_gesture]
    window: yao
    <<: *shared
    protocols: {hand_gesture: [unseen_repetition], default: [unseen_subject]}
    seeds: {tug: [0], swimming: [1], fog_turning: [2], default: [3]}
    defaults: *defaults
    methods:
      fcn:
        model: fcn
        subsequence: 60
        test_subsequence: 100
        blocks: 6
        maps: 32
        pool: 4
        dropout: 0.5
        training: {batch_size: 16, max_steps: 12000}
        tune:
          trials: 8
          in_trials: {training: {max_steps: 4000}}
          space:
            subsequence: {low: 0.5s, high: 6s, log: true}
            pool: {low: 3, high: 10}
            <<: &yao_space
              dropout: {low: 0.05, high: 0.5}
              rotation_degrees: &turns {low: 0.0, high: 14.0}
              training: &rates
                learning_rate: {low: 0.001, high: 0.005, log: true}
                weight_decay: {low: 0.005, high: 0.2, log: true}
      cnn_one_layer:
        model: block_cnn
        blocks: 4
        maps: 32
        hidden: null
        dropout: 0.5
        training: {max_steps: 6000}
        tune:
          trials: 8
          in_trials: {training: {max_steps: 2000}}
          space: {window: {length: {low: 0.5s, high: 4s, log: true}}, <<: *yao_space}
    claims:
      - &scores
        text: The FCN beats its baselines
        metric: weighted_f
        <<: &yao {datasets: [tug, swimming, fog_turning], better: fcn_tuned, worse: cnn_one_layer_tuned}
      - &aligned {text: Dense labelling is better aligned, metric: alignment, <<: *yao}
      - text: The FCN beats its baseline within a person
        <<: [&within {datasets: [hand_gesture], aside: true, within_person: true}, *scores]
      - {text: The FCN is better aligned within a person, <<: [*within, *aligned]}

  alsheikh2016:
    datasets: [swimming, wisdm_watch, sisfall, wisdm]
    window: alsheikh
    <<: *shared
    seeds: {swimming: [0], wisdm_watch: [1], default: [2]}
    defaults:
      model: dbn
      features: spectrum
      scaling: standard
      max_width: 2000
      pretraining: true
      pretraining_steps: 4000
      pretraining_batch: 75
      gaussian_rate: 0.001
      gaussian_epochs: 150
      binary_rate: 0.01
      binary_epochs: 75
      training: {<<: *adam, batch_size: 75, learning_rate: 0.001}
    methods:
      pretrained:
        layers: 5
        width: 3.3x
        tune:
          trials: 8
          in_trials: {pretraining_steps: 1300, training: {max_steps: 1000}}
          space:
            layers: {low: 1, high: 5}
            width: [0.66x, 1.65x, 3.3x]
            training:
              choices:
                - {optimiser: adam, learning_rate: 0.001}
                - {optimiser: adam, learning_rate: 0.003}
                - &sgd {optimiser: sgd, learning_rate: 0.1, momentum: 0, schedule: constant}
      scratch: {like: pretrained, pretraining: false}
      overcomplete: {like: pretrained, layers: 4, tune: {space: {width: [1.65x, 3.3x]}}}
      undercomplete: {like: pretrained, layers: 4, width: 0.66x, tune: {space: {width: [0.33x, 0.66x]}}}
      # His own failing case, with no search.
      five_of_200: {layers: 5, width: 200, training: {<<: *sgd, max_steps: 10000}}
      one_of_200: {like: five_of_200, layers: 1}
      five_of_1000: {like: five_of_200, width: 1000}
    only:
      wisdm: [five_of_200, one_of_200, five_of_1000]
      default: [pretrained, scratch, overcomplete, undercomplete]
    claims:
      - text: Pretraining helps deep nets
        <<: &binary {metric: mean_binary_accuracy}
        better: pretrained_tuned
        worse: scratch_tuned
      - {text: Overcomplete beats undercomplete, <<: *binary, better: overcomplete_tuned, worse: undercomplete_tuned}
      - text: Under SGD, five layers of 1000 beat five of 200
        <<: &failing {<<: *binary, aside: true, worse: five_of_200}
        better: five_of_1000
      - {text: "Under SGD, one layer of 200 beats five", <<: *failing, better: one_of_200}

  # These six datasets are no longer new to `recommended`: its decoder was mended after round 2.
  leaderboard:
    datasets: [tug, swimming, fog_turning, classyglass, sisfall, wisdm_watch]
    window: leaderboard
    <<: *shared
    defaults:
      <<: *defaults
      training: {<<: *adam, max_steps: 1500, batch_size: 32, learning_rate: 0.002, balance: 0.5}
    methods:
      recommended:
        model: blend
        scaling: none
        window: {length: 1s, step: 0.25s}
        test_subsequence: 20s
        network: null
        pool: mean
        trust: null
        trees:
          <<: &frames
            test_subsequence: 20s
            scales: 3
            relations: true
            frames: 40000
            balance: 0.5
            reorder: true
            rotation_degrees: 10
            gain: 1.3
            warp: 1.2
          trees: 64
          hide_axes: 0.33
          min_leaf: 2
          max_leaves: 4096
        perceptron: {<<: *frames, hidden: 256, steps: 1200, input_dropout: 0.4, hide_axes: 0.4, mixup: 0.5}
        tune:
          trials: 8
          in_trials: {trees: {frames: 13000}, perceptron: {frames: 13000, steps: 400}}
          space:
            trees: {balance: {low: 0.3, high: 0.8}, hide_axes: {low: 0.1, high: 0.6}, min_leaf: {low: 1, high: 5}}
            perceptron:
              balance: {low: 0.3, high: 0.8}
              hide_axes: {low: 0.2, high: 0.6}
              input_dropout: {low: 0.2, high: 0.5}
      deep_conv_lstm:
        model: deep_conv_lstm
        window: &short {length: {wisdm_watch: 2s, swimming: 2s, default: 1s}, step: {wisdm_watch: 0.5s, default: 0.25s}}
        convolutions: 4
        maps: 64
        kernel: 5
        stride: 1
        recurrent_layers: 2
        hidden: 128
        dropout: 0.5
        tune:
          trials: 8
          in_trials: &third {training: {max_steps: 500}}
          space:
            <<: &network_space  # with the augmentations that `recommended` has
              window: &lengths  # by how long the activities last
                length:
                  wisdm_watch: {low: 2s, high: 12s, log: true}
                  tug: {low: 0.6s, high: 2s, log: true}
                  default: {low: 1s, high: 6s, log: true}
              rotation_degrees: *turns
              gain: {low: 1.0, high: 1.3}
              warp: {low: 1.0, high: 1.2}
            training: {<<: *rates, learning_rate: {low: 0.0007, high: 0.003, log: true}}
            hidden: {low: 64, high: 160, log: true}
            dropout: {low: 0.1, high: 0.5}
      tiny_har:
        model: tiny_har
        window: *short
        layout: authors
        convolutions: 4
        maps: 20
        kernel: 5
        dropout: 0.1
        training: {learning_rate: 0.003}
        tune:
          trials: 8
          in_trials: *third
          space:
            <<: *network_space
            training: *rates
            maps: {low: 16, high: 28, log: true}
            dropout: {low: 0.0, high: 0.3}
      minirocket:
        model: minirocket
        kernels: 10000
        training: {max_windows: 5000}
        tune:
          trials: 8
          in_trials: {training: {max_windows: 1700}}
          space: {window: *lengths, kernels: {low: 5000, high: 15000, log: true}}
    claims:
      - text: Tuned recommended beats the best tuned rival
        better: recommended_tuned
        worse: [deep_conv_lstm_tuned, tiny_har_tuned, minirocket_tuned]
      - text: The ensemble of recommended beats the best rival's
        better: recommended_ensemble
        worse: [deep_conv_lstm_ensemble, tiny_har_ensemble, minirocket_ensemble]
        aside: true
