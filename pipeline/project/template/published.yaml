# The second round's plan, committed before any method was fitted on its six datasets.
# docs/verdicts.md explains it. Every setting is written out, so it rests on no preset or default.
datasets: [tug, swimming, fog_turning, classyglass, sisfall, wisdm_watch, hand_gesture, wisdm]
budget: workstation
precision: float32
keep_models: none
mlflow_experiment: null

# The methods were developed at 20 to 64 Hz, so faster data is brought to 50.
ingest:
  tug: {verified_only: true, rate_hz: 50, files_sha256: d1ae6b9771f47c5e3c744d3628a19911dc2051fdae7b8255938f1f7bc2bee5b3}
  swimming: {verified_only: true, files_sha256: 343e6027a05928b917dbf889e2054529c65bfa34c3bf6d6a48338dc52b0cd6cd}
  fog_turning: {verified_only: true, rate_hz: 50, files_sha256: aa52766cde010705943eac9cdff6a9e8b80e2a53452f77e87be303bf0de2ae06}
  classyglass: {verified_only: true, rate_hz: 50, files_sha256: c005fbfabba3ad13bfc2586d225ce583f1b521b2c778599243ca04819e29a618}
  sisfall: {verified_only: true, rate_hz: 50, files_sha256: 24a1bd84eb59cde25da76777bf10159e3e23b54648a345fd7c0d2ebb936ada46}
  wisdm_watch: {verified_only: true, files_sha256: 184796e1a8c012f66035742108248ccccbdb8aad4471c8998f6d5433a0e135e4}

window:
  ha:  # the paper's 60 samples
    wisdm_watch: {length: 3s, step: 1.5s}
    swimming: {length: 2s, step: 1s}
    default: {length: 1.2s, step: 0.6s}
  yang:  # the paper's second, and at least its 30 samples
    wisdm_watch: {length: 1.5s, step: 0.25s}
    wisdm: {length: 1.5s, step: 0.25s}
    default: {length: 1s, step: 0.1s}
  yao:  # the paper's 24 samples, which is about what the FCN sees around a sample
    wisdm_watch: {length: 1.2s, step: 0.6s}
    swimming: {length: 0.8s, step: 0.4s}
    default: {length: 0.48s, step: 0.24s}
  alsheikh:
    wisdm: {length: 10s, step: 2.5s}
    wisdm_watch: {length: 5s, step: 1.25s}
    tug: {length: 1s, step: 0.2s}
    default: {length: 2s, step: 0.5s}
  leaderboard:  # the baselines', by how long the activities last
    wisdm_watch: {length: 10s, step: 2.5s}
    swimming: {length: 2s, step: 0.5s}
    tug: {length: 1s, step: 0.25s}
    default: {length: 4s, step: 0.5s}

study:
  unseen_leaderboard:
    datasets: &six [tug, swimming, fog_turning, classyglass, sisfall, wisdm_watch]
    window: leaderboard
    protocols: [unseen_subject]
    splitting: {folds: 5, validation_share: 0.1, seed: 0}
    seeds: [0]
    decoders: [chosen]
    defaults:
      features: raw
      scaling: standard
      training: &training
        epochs: 1000
        max_steps: 1500
        batch_size: 32
        optimiser: adam
        learning_rate: 0.002
        momentum: 0.9
        weight_decay: 0.0
        schedule: cosine
        drop_after: 0.5
        balance: 0.5
        checks: 3
        validation_windows: 1000
        max_windows: null
    methods:
      recommended:
        <<: &by_frame
          scaling: none
          window: {length: 1s, step: 0.25s}
          decoders: [duration, chosen]
        model: blend
        test_subsequence: 20s
        network: null
        pool: mean
        trust: null
        trees: &trees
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
        perceptron: &perceptron
          {<<: *frames, hidden: 256, steps: 1200, input_dropout: 0.4, hide_axes: 0.4, mixup: 0.5}
      trees: {<<: [*by_frame, *trees], model: scale_trees}
      perceptron: {<<: [*by_frame, *perceptron], model: scale_perceptron}
      forest: {model: forest, trees: 100, features: statistics, training: {max_windows: 20000}}
      minirocket: {model: minirocket, kernels: 10000, training: {max_windows: 5000}}

  ha2016:
    datasets: &four [swimming, classyglass, sisfall, wisdm_watch]
    window: ha
    <<: &ten_folds
      protocols: [unseen_subject]
      splitting: {folds: 10, validation_share: 0.05, seed: 0}  # validation chooses nothing
      seeds: [0]
    decoders: [none]
    defaults: &defaults
      features: raw
      scaling: standard
      training: &adam
        <<: *training
        max_steps: 3000
        batch_size: 64
        learning_rate: 0.003
        balance: 0.0
        checks: 6
        keep: last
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
      cnn_pff_again: {like: cnn_pff, seeds: [1]}
    claims:
      - {text: pff beats pf, metric: accuracy, better: cnn_pff/none, worse: cnn_pf/none}
      - {text: pf beats 2D, metric: accuracy, better: cnn_pf/none, worse: cnn_2d/none}
      - {text: pff beats its baselines, metric: accuracy, better: cnn_pff/none, worse: cnn_1d/none}
      - text: 2D needs 4.7× fewer weights than 1D
        metric: weights
        times: 4.7
        counted_on: mhealth
        stated: 4.7× on mhealth
        better: cnn_2d/none
        worse: cnn_1d/none
      - {text: pff beats itself with another seed, better: cnn_pff, worse: cnn_pff_again, control: true}

  yang2015:
    datasets: *six
    window: yang
    <<: *ten_folds
    decoders: &votes {vote: null, smooth: {length: 1.6s}}
    defaults: *defaults
    methods:
      <<: &ablations
        cnn:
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
        cnn_no_relu: {like: cnn, relu: false}
        cnn_no_normalisation: {like: cnn, normalisation: false}
        cnn_concatenated: {like: cnn, unification: false}
        cnn_concatenated_wide: {like: cnn_concatenated, equal_weights: true}
        cnn_fourier: {like: cnn, features: two_sided_spectrum}
      mean_variance: {model: neighbours, neighbours: 1, features: mean_variance}
    only: {tug: [cnn], fog_turning: [cnn], default: null}  # for smoothing alone
    claims:
      - {text: The CNN beats its baselines, <<: &cnn {metric: accuracy, better: cnn/vote}, worse: mean_variance/vote}
      - &smoothing {text: Smoothing helps, metric: accuracy, transitions: true, better: cnn/smooth, worse: cnn/vote}
      - &relu {text: ReLU helps, <<: *cnn, worse: cnn_no_relu/vote}
      - &normalisation {text: Normalisation helps, <<: *cnn, worse: cnn_no_normalisation/vote}
      - &unification {text: Unification beats concatenation, <<: *cnn, worse: cnn_concatenated/vote}
      - &widened
        text: Unification beats a widened concatenation
        <<: *cnn
        stated: "none: this claim is ours"
        worse: cnn_concatenated_wide/vote
      - &fourier
        text: Raw input beats Fourier input
        <<: *cnn
        stated: only that Fourier input is no better
        worse: cnn_fourier/vote

  yao2017:
    datasets: *six
    window: yao
    <<: *ten_folds
    decoders: {average: null, smooth: {length: 1s}}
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
      cnn_step_1:
        model: block_cnn
        blocks: 4
        maps: 32
        hidden: 128
        dropout: 0.5
        window: {step: 1}
        training: {max_steps: 6000}
    claims:
      - {text: The FCN beats its baselines, metric: weighted_f, better: fcn/average, worse: cnn_step_1/average}
      # Both sides are smoothed alike, so that flicker does not decide it.
      - {text: Dense labelling is better aligned, metric: alignment, better: fcn/smooth, worse: cnn_step_1/smooth}
      - text: Dense labelling is 5–10× faster
        metric: speed
        times: 5
        device: cuda
        channels: 113
        stated: 5–10×, on a GPU
        better: fcn/average
        worse: cnn_step_1/average
      - text: It is better aligned with no smoothing
        metric: alignment
        better: fcn/average
        worse: cnn_step_1/average
        aside: true

  alsheikh2016:
    datasets: *six
    window: alsheikh
    <<: *ten_folds
    decoders: [none]
    defaults:
      features: spectrum
      scaling: standard
      training: {<<: *adam, batch_size: 75, learning_rate: 0.001, balance: {fog_turning: 1, default: 0}}
    methods:
      dbn:
        <<: &dbn
          model: dbn
          layers: 3
          width: 3.3x
          max_width: 2000
          pretraining: true
          pretraining_steps: 4000
          pretraining_batch: 75
          gaussian_rate: 0.001
          gaussian_epochs: 150
          binary_rate: 0.01
          binary_epochs: 75
        decoders: [none, nearest, viterbi, unordered]
      dbn_raw: {<<: *dbn, features: raw, width: 1000}
      ensemble: {model: ensemble, hidden: 64, epochs: 60, features: statistics}
      pretrained_layers_5: {<<: *dbn, layers: 5}
      scratch_layers_5: {<<: *dbn, layers: 5, pretraining: false}
      grid_layers_2_width_3.3x: {<<: *dbn, layers: 2}
      grid_layers_4_width_3.3x: {<<: *dbn, layers: 4}
      grid_layers_4_width_1.65x: {<<: *dbn, layers: 4, width: 1.65x}
      grid_layers_4_width_0.66x: {<<: *dbn, layers: 4, width: 0.66x}
    only: {tug: [dbn], fog_turning: [dbn], default: null}  # for the HMM alone
    claims:
      - text: Pretraining helps deep nets
        <<: &binary {metric: mean_binary_accuracy}
        better: pretrained_layers_5/none
        worse: scratch_layers_5/none
      - text: Depth beats width
        <<: *binary
        better: grid_layers_4_width_1.65x/none
        worse: grid_layers_2_width_3.3x/none
      - text: Overcomplete beats undercomplete
        <<: *binary
        better: grid_layers_4_width_3.3x/none
        worse: grid_layers_4_width_0.66x/none
      - {text: Spectrograms beat raw input, <<: *binary, better: dbn/none, worse: dbn_raw/none}
      - &hmm {text: The HMM helps, <<: *binary, transitions: true, better: dbn/viterbi, worse: dbn/nearest}
      - text: The DBN beats its baselines
        <<: *binary
        stated: +3.9 on wisdm, between two different metrics
        better: dbn/none
        worse: ensemble/none
      - {<<: *hmm, text: It helps without the order of activities, better: dbn/unordered, aside: true}

  # The last two test claims where the papers make them. Their people are not new.
  yang2015_within_person:
    datasets: [hand_gesture]
    window: yang
    protocols: [unseen_repetition]
    splitting: {folds: 5, validation_share: 0.05, seed: 0}
    seeds: [0]
    decoders: *votes
    defaults: *defaults
    methods: *ablations
    claims:
      - {<<: [*smoothing, &within {aside: true, within_person: true}]}
      - {<<: [*relu, *within]}
      - {<<: [*normalisation, *within]}
      - {<<: [*unification, *within]}
      - {<<: [*widened, *within]}
      - {<<: [*fourier, *within]}

  alsheikh2016_sgd:
    datasets: [wisdm]
    window: alsheikh
    protocols: {unseen_subject: {}, random_windows: {max_folds: 1}}
    splitting: {folds: 5, validation_share: 0.05, seed: 0}
    seeds: [0]
    decoders: [none]
    defaults:
      <<: *dbn
      layers: 5
      width: 1000
      features: spectrum
      scaling: standard
      training:
        <<: *adam
        optimiser: sgd
        momentum: 0
        learning_rate: 0.1
        schedule: constant
        batch_size: 75
        max_steps: 10000
    methods:
      pretrained: {pretraining: true}
      scratch: {pretraining: false}
      pretrained_tenth: {pretraining: true, condition: {labels: 0.1}}
      scratch_tenth: {pretraining: false, condition: {labels: 0.1}}
      pretrained_hundredth: {pretraining: true, condition: {labels: 0.01}}
      scratch_hundredth: {pretraining: false, condition: {labels: 0.01}}
    claims:
      - text: Pretraining helps with all labels
        <<: &sgd {<<: *binary, aside: true}
        stated: +1.3 on wisdm
        better: pretrained
        worse: scratch
      - {text: Pretraining helps with 10% of the labels, <<: *sgd, better: pretrained_tenth, worse: scratch_tenth}
      - {text: Pretraining helps with 1% of the labels, <<: *sgd, better: pretrained_hundredth, worse: scratch_hundredth}
