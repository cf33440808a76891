title: >-
  The recommended method against DeepConvLSTM (Ordóñez and Roggen 2016), TinyHAR (Zhou et al. 2022)
  and extra trees on window statistics.
metrics: [macro_f, weighted_f, accuracy]
main: [recommended, deep_conv_lstm, tiny_har, forest]

study:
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
